const [diagram, branch, along, release] = ["diagram", "branch", "along", "release"].map(id => document.getElementById(id));
const dots = panels.map(() => Object.assign(diagram.appendChild(document.createElement("div")), { className: "dot" }));
const fields = [...document.querySelectorAll("#fields figure")].map((figure, k) => new Panel(figure, styles[k]));
const share = (value, [low, high], scale = x => x) => (scale(value) - scale(low)) / (scale(high) - scale(low));
// A stable line is drawn over the others, so it wins unless one of those is this many pixels nearer.
const ON_TOP = 4;
let isHeld = false, current = first;

function placeOf(panel, state) {
  const across = share(table.value[state], panel.x, panel.isLogarithmic ? Math.log : undefined);
  return [panel.left + panel.width * across, 1 - panel.bottom - panel.height * share(panel.values[state], panel.y)];
}

function show(state) {
  current = state;
  const unstable = table.unstable[state], special = table.special[state].replace("_", " ");
  const stability = special ? `a ${special} point` : unstable ? `unstable in ${unstable} direction${unstable > 1 ? "s" : ""}` : "stable";
  const where = `on branch ${table.branch[state]} at ${key} = ${short(table.value[state], 5)} ${unit}`.trim();
  document.getElementById("caption").textContent = `State ${state}, ${where}: ${stability}.${isHeld ? " It is held." : ""}`;
  document.getElementById("number").textContent = state;
  branch.value = table.branch[state];
  Object.assign(along, { min: table.branch.indexOf(+branch.value), max: table.branch.lastIndexOf(+branch.value), value: state });
  release.disabled = !isHeld;
  states[state].fields.forEach((own, k) => {
    const valueOf = level => level === OUTSIDE ? NaN : own.low + (own.high - own.low) * level / (COLOURS - 1);
    const values = Float64Array.from(atob(own.levels), letter => valueOf(letter.charCodeAt(0)));
    fields[k].draw({ ...states[state], ...own, values });
  });
  panels.forEach((panel, k) => {
    const [left, top] = placeOf(panel, state);
    Object.assign(dots[k].style, { left: `${100 * left}%`, top: `${100 * top}%` });
    dots[k].classList.toggle("held", isHeld);
  });
}

// The nearer end of the piece of line that is nearest. States may lie far apart, so their own distances would mislead.
function nearest({ clientX, clientY }) {
  const box = diagram.getBoundingClientRect();
  let best = first, least = Infinity;
  for (const panel of panels) {
    const places = states.map((_, state) => placeOf(panel, state))
      .map(([left, top]) => [box.left + left * box.width - clientX, box.top + top * box.height - clientY]);
    places.forEach(([x, y], state) => {
      const next = table.branch[state + 1] === table.branch[state] ? state + 1 : state;
      const [dx, dy] = [places[next][0] - x, places[next][1] - y];
      const part = Math.max(0, Math.min(-(x * dx + y * dy) / (dx * dx + dy * dy) || 0, 1));
      const distance = Math.hypot(x + part * dx, y + part * dy) - ON_TOP * !table.unstable[state];
      if (distance < least) [best, least] = [part < 0.5 ? state : next, distance];
    });
  }
  return best;
}

function hold(state) {
  isHeld = true;
  show(state);
}

function letGo() {
  isHeld = false;
  show(current);
}

diagram.onpointermove = event => isHeld || show(nearest(event));
diagram.onclick = event => hold(nearest(event));
branch.onchange = () => hold(table.branch.indexOf(+branch.value));
along.oninput = () => hold(+along.value);
release.onclick = letGo;
addEventListener("keydown", event => event.key === "Escape" && letGo());
addEventListener("resize", () => show(current));
for (const row of document.querySelectorAll("#points tbody tr")) {
  row.onclick = () => {
    hold(+row.dataset.state);
    diagram.scrollIntoView({ block: "start" });
  };
  row.onkeydown = event => event.key === "Enter" && row.click();
}
show(first);
