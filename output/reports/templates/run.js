const [slider, play, time, logarithmic, mesh, plane] = ["slider", "play", "time", "logarithmic", "mesh", "plane"]
  .map(id => document.getElementById(id));
const [, rows, columns] = run.shape, isLine = run.axes.length === 1;
// The last two entries of a palette are for a negative density, and for what lies outside the domain.
const COLOURS = 254, NEGATIVE = 254, OUTSIDE = 255;
const MARGIN = { left: 62, right: isLine ? 14 : 96, top: 10, bottom: 40 };

const short = (value, digits = 4) => {
  const rounded = +value.toPrecision(digits), size = Math.abs(rounded);
  return (size && (size < 1e-3 || size >= 1e5) ? rounded.toExponential().replace("e+", "e") : `${rounded}`).replace(/^-/, "−");
};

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

function linearScale(low, high) {
  const rough = (high - low) / 5 || 1, decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= rough), first = Math.ceil(low / step - 1e-9);
  const ticks = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step);
  return { ticks: high > low ? ticks : [low], share: value => high > low ? (value - low) / (high - low) : 0.5 };
}

function logarithmicScale(low, high) {
  const first = Math.ceil(Math.log10(low)), length = Math.floor(Math.log10(high)) - first + 1;
  const share = value => Math.log(Math.max(value, low) / low) / Math.log(high / low);
  return { ticks: Array.from({ length }, (_, k) => 10 ** (first + k)), share };
}

class Panel {
  constructor(figure, style) {
    Object.assign(this, style, { canvas: figure.querySelector("canvas"), reading: figure.querySelector(".reading") });
    this.canvas.onpointermove = event => { this.pointer = event; this.read(); };
    this.canvas.onpointerleave = () => { this.pointer = null; this.read(); };
  }

  draw(panel, values, edges) {
    Object.assign(this, { panel, values });
    const isLogarithmic = logarithmic?.checked && panel.floor;
    const scale = isLogarithmic ? logarithmicScale(panel.floor, panel.high) : linearScale(...panel.scale);
    const [across, up] = run.axes.map(({ low, high }) => linearScale(low, high));
    const pen = this.layOut(), { left, top, width, height } = this.box;
    if (isLine) this.drawLine(pen, scale);
    else this.drawImage(pen, scale, edges);
    Object.assign(pen, { strokeStyle: "#888", lineWidth: 1, fillStyle: "#333", font: "13px system-ui, sans-serif" });
    pen.strokeRect(left, top, width, height);
    this.drawTicks(pen, up ?? scale, left, -1);
    if (!isLine) this.drawTicks(pen, scale, left + width + 24, 1);
    pen.textAlign = "center";
    for (const tick of across.ticks.filter((_, k) => width > 200 || k % 2 === 0)) {
      pen.fillRect(left + width * across.share(tick), top + height, 1, 4);
      pen.fillText(short(tick, 10), left + width * across.share(tick), top + height + 15);
    }
    pen.font = "italic 14px system-ui, sans-serif";
    pen.fillText(run.axes[0].name, left + width / 2, top + height + 31);
    if (!isLine) pen.fillText(run.axes[1].name, 8, top + height / 2);
    this.read();
  }

  layOut() {
    const room = this.canvas.clientWidth - MARGIN.left - MARGIN.right, shape = isLine ? 0.5 : rows / columns;
    const width = Math.min(room, Math.max(0.5 * innerHeight, 200) / shape), height = width * shape;
    this.box = { ...MARGIN, width, height };
    this.canvas.width = this.canvas.clientWidth * devicePixelRatio;
    this.canvas.height = (height + MARGIN.top + MARGIN.bottom) * devicePixelRatio;
    const pen = Object.assign(this.canvas.getContext("2d"), { textBaseline: "middle" });
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  drawLine(pen, scale) {
    const { left, top, width, height } = this.box;
    Object.assign(pen, { strokeStyle: this.stroke, lineWidth: 2, lineJoin: "round" });
    this.values.forEach((value, k) => pen.lineTo(left + width * (k + 0.5) / columns, top + height * (1 - scale.share(value))));
    pen.stroke();
  }

  drawImage(pen, scale, edges) {
    const { left, top, width, height } = this.box, image = new ImageData(columns, rows);
    this.values.forEach((value, k) => {
      const share = scale.share(value), colour = Math.round(Math.max(0, Math.min(share, 1)) * (COLOURS - 1));
      image.data.set(this.palette[isNaN(value) ? OUTSIDE : value < 0 && share < -1e-6 ? NEGATIVE : colour], 4 * k);
    });
    const pixels = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    pixels.getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(pixels, left, top, width, height);
    pen.imageSmoothingQuality = "high";
    if (edges) pen.drawImage(edges, left, top, width, height);
    this.palette.slice(0, COLOURS).forEach((colour, k) => {
      pen.fillStyle = `rgb(${colour.slice(0, 3)})`;
      pen.fillRect(left + width + 10, top, 14, height * (1 - k / COLOURS));
    });
  }

  // Up the side at this place. They point to the left for the direction −1.
  drawTicks(pen, scale, place, direction) {
    const { top, height } = this.box;
    pen.textAlign = direction < 0 ? "right" : "left";
    for (const tick of scale.ticks.filter((_, k) => height > 110 || k % 2 === 0)) {
      pen.fillRect(place, top + height * (1 - scale.share(tick)), 4 * direction, 1);
      pen.fillText(short(tick, 10), place + 7 * direction, top + height * (1 - scale.share(tick)));
    }
  }

  read() {
    if (!this.panel) return;
    const { low, high, floor } = this.panel, { left, top, width, height } = this.box, frame = this.canvas.getBoundingClientRect();
    const digits = Math.min(3 + Math.max(0, Math.floor(Math.log10(Math.abs(high) / (high - low)) || 0)), 12);
    const across = (this.pointer?.clientX - frame.left - left) / width, down = isLine ? 0 : (this.pointer?.clientY - frame.top - top) / height;
    const value = across >= 0 && across < 1 ? this.values[Math.floor(down * rows) * columns + Math.floor(across * columns)] : NaN;
    const place = run.axes.map((axis, k) => `${axis.name} = ${short(axis.low + [across, 1 - down][k] * (axis.high - axis.low), 3)}`);
    const reading = floor > low && value <= floor ? `under ${short(floor, 1)}` : short(value ?? NaN, digits);
    this.reading.textContent = isNaN(value) ? `from ${short(low, digits + 1)} to ${short(high, digits + 1)}` : `${reading} at ${place.join(", ")}`;
  }
}

const panels = [...document.querySelectorAll("#fields figure")].map((figure, k) => new Panel(figure, run.styles[k]));
const marks = run.cursors.map(() => Object.assign(document.getElementById("curves").appendChild(document.createElement("div")), { className: "cursor" }));
const percent = share => `${100 * share}%`;
const loaded = src => new Promise(done => { const image = Object.assign(new Image(), { onload: () => done(image), src }); });
let timer = null, shown = Promise.resolve();

async function draw() {
  const frame = run.frames[slider.value];
  const [edges, ...values] = await Promise.all([mesh?.checked && loaded(run.meshes[frame.mesh]), ...frame.panels.map(valuesOf)]);
  panels.forEach((panel, k) => panel.draw(frame.panels[k], values[k], edges));
  time.value = `t = ${short(frame.t, 5)}`;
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
