const [slider, play, time, logarithmic, mesh, plane] = ["slider", "play", "time", "logarithmic", "mesh", "plane"]
  .map(id => document.getElementById(id));
const [, rows, columns] = run.shape;

async function unpacked(text) {
  const packed = Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
  const source = new ReadableStream({ start(stream) { stream.enqueue(packed); stream.close(); } });
  const reader = source.pipeThrough(new DecompressionStream("deflate")).getReader();
  const levels = new Uint16Array(run.shape.reduce((a, b) => a * b)), bytes = new Uint8Array(2 * levels.length);
  for (let filled = 0, part; !(part = await reader.read()).done; filled += part.value.length) bytes.set(part.value, filled);
  levels.forEach((_, k) => levels[k] = (k ? levels[k - 1] : 0) + bytes[k] + 256 * bytes[levels.length + k]);
  return levels;
}

// The values of the chosen plane, row by row, with NaN outside the domain.
async function valuesOf({ levels, low, high, floor }) {
  const first = (plane?.value ?? 0) * rows * columns;
  return Float64Array.from((await unpacked(levels)).subarray(first, first + rows * columns), level => {
    const share = (level - 1) / (run.levels - 1);
    return !level ? NaN : !share ? low : floor ? floor * (high / floor) ** share : low + share * (high - low);
  });
}

const panels = [...document.querySelectorAll("#fields figure")].map((figure, k) => new Panel(figure, run.styles[k]));
const marks = run.cursors.map(() => Object.assign(document.getElementById("curves").appendChild(document.createElement("div")), { className: "cursor" }));
const percent = share => `${100 * share}%`;
const loaded = src => new Promise(done => { const image = Object.assign(new Image(), { onload: () => done(image), src }); });
let timer = null, shown = Promise.resolve();

async function draw() {
  const frame = run.frames[slider.value];
  const [edges, ...values] = await Promise.all([mesh?.checked && loaded(run.meshes[frame.mesh]), ...frame.panels.map(valuesOf)]);
  const shared = { axes: run.axes, isStretched: run.isStretched, columns, edges };
  frame.panels.forEach((own, k) => {
    panels[k].draw({ ...own, ...shared, values: values[k], isLogarithmic: logarithmic?.checked && own.floor });
  });
  time.value = `t = ${short(frame.t, 5)} ${run.timeUnit}`.trim();
  if (plane) document.getElementById("depth").value = `${run.across} = ${short(+run.planes[plane.value].toFixed(12), 3)}`;
  run.cursors.forEach(({ left, bottom, width, height, x: [first, last] }, k) => {
    const across = left + width * (frame.t - first) / (last - first);
    Object.assign(marks[k].style, { left: percent(across), bottom: percent(bottom), height: percent(height) });
  });
}

// One drawing at a time, so that a slow one cannot overtake a later one.
const show = () => shown = shown.then(draw);

function pause() {
  clearInterval(timer);
  timer = null;
  play.textContent = "Play";
}

play.onclick = () => {
  if (timer) return pause();
  if (slider.value === slider.max) slider.value = 0;
  show();
  play.textContent = "Pause";
  timer = setInterval(() => {
    slider.stepUp();
    show();
    if (slider.value === slider.max) pause();
  }, Math.max(40, Math.min(300, 8000 / run.frames.length)));
};
slider.oninput = () => { pause(); show(); };
for (const control of [logarithmic, mesh, plane]) control?.addEventListener("input", show);
addEventListener("resize", show);
show();
