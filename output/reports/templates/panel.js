// One field on a canvas, with its axes and its colour bar. The pointer and the arrow keys read its values.

// The last two entries of a palette are for a negative density, and for what lies outside the domain.
const COLOURS = 254, NEGATIVE = 254, OUTSIDE = 255;
const FONT = "13px system-ui, sans-serif";
// An arrow key moves the cursor by this share of an axis.
const KEY_STEP = 0.02;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const short = (value, digits = 4) => {
  const rounded = +value.toPrecision(digits), size = Math.abs(rounded);
  return (size && (size < 1e-3 || size >= 1e5) ? rounded.toExponential().replace("e+", "e") : `${rounded}`).replace(/^-/, "−");
};

const withUnit = (name, unit) => unit ? `${name} (${unit})` : name;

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
    this.canvas.onpointermove = this.canvas.onpointerdown = ({ clientX, clientY }) => {
      if (!this.box) return;
      const frame = this.canvas.getBoundingClientRect(), { left, top, width, height } = this.box;
      this.pointAt([(clientX - frame.left - left) / width, (clientY - frame.top - top) / height], false);
    };
    this.canvas.onpointerleave = event => event.pointerType === "touch" || this.pointAt(null, false);
    this.canvas.onblur = () => this.pointAt(null, false);
    this.canvas.onkeydown = event => {
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      const moved = (share, k) => Math.max(0, Math.min(share + KEY_STEP * ARROWS[event.key][k], 0.9999));
      this.pointAt((this.cursor ?? [0.5, 0.5]).map(moved), true);
    };
  }

  // The cursor is in shares of the picture, from its top left. Only the keyboard's is drawn.
  pointAt(cursor, isMarked) {
    const mustBeRedrawn = isMarked || this.isMarked;
    Object.assign(this, { cursor, isMarked });
    if (this.state) mustBeRedrawn ? this.draw(this.state) : this.read();
  }

  // The state has the `values` row by row, the `axes`, the number of `columns`, and what is known of their range.
  draw(state) {
    this.state = state;
    this.isLine = state.axes.length === 1;
    const scale = state.isLogarithmic ? logarithmicScale(state.floor, state.high) : linearScale(...state.scale);
    const [across, up] = state.axes.map(({ low, high }) => linearScale(low, high));
    const pen = this.layOut(up ?? scale, scale), { left, top, width, height } = this.box;
    if (this.isLine) this.drawLine(pen, scale);
    else this.drawImage(pen, scale);
    Object.assign(pen, { strokeStyle: "#888", lineWidth: 1, fillStyle: "#333", font: FONT });
    pen.strokeRect(left, top, width, height);
    this.drawTicks(pen, up ?? scale, left, -1);
    if (!this.isLine) this.drawTicks(pen, scale, left + width + 24, 1);
    pen.textAlign = "center";
    const stride = Math.ceil(across.ticks.length * (this.widest(pen, across) + 12) / width);
    for (const tick of across.ticks.filter((_, k) => k % stride === 0)) {
      pen.fillRect(left + width * across.share(tick), top + height, 1, 4);
      pen.fillText(short(tick, 10), left + width * across.share(tick), top + height + 15);
    }
    this.drawNames(pen);
    if (this.isMarked) this.drawCursor(pen);
    this.read();
  }

  widest(pen, scale) {
    return Math.max(0, ...scale.ticks.map(tick => pen.measureText(short(tick, 10)).width));
  }

  // The margins are as wide as their labels.
  layOut(atTheLeft, atTheRight) {
    const pen = Object.assign(this.canvas.getContext("2d"), { font: FONT });
    const left = Math.max(this.widest(pen, atTheLeft), 24) + (this.isLine ? 12 : 30);
    const right = this.isLine ? 22 : Math.max(this.widest(pen, atTheRight), 48) + 34;
    const { values, columns } = this.state, shape = this.isLine ? 0.5 : values.length / columns / columns;
    const width = Math.min(this.canvas.clientWidth - left - right, Math.max(0.5 * innerHeight, 200) / shape);
    this.box = { left, top: 10, width, height: Math.max(width * shape, 60) };
    this.canvas.width = this.canvas.clientWidth * devicePixelRatio;
    this.canvas.height = (this.box.height + 50) * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    return Object.assign(pen, { textBaseline: "middle" });
  }

  drawNames(pen) {
    const { left, top, width, height } = this.box, [across, up] = this.state.axes;
    const name = withUnit(across.name, across.unit);
    pen.fillText(this.state.isStretched ? `${name}, not to scale` : name, left + width / 2, top + height + 31);
    if (!up) return;
    pen.save();
    pen.translate(8, top + height / 2);
    pen.rotate(-Math.PI / 2);
    pen.fillText(withUnit(up.name, up.unit), 0, 0);
    pen.restore();
  }

  drawLine(pen, scale) {
    const { left, top, width, height } = this.box, { values } = this.state;
    Object.assign(pen, { strokeStyle: this.stroke, lineWidth: 2, lineJoin: "round" });
    // A line along the floor of a logarithmic scale would look like a level profile.
    const isShown = value => !this.state.isLogarithmic || value > this.state.floor;
    values.forEach((value, k) => {
      const place = [left + width * (k + 0.5) / values.length, top + height * (1 - scale.share(value))];
      isShown(value) || isShown(values[k - 1]) ? pen.lineTo(...place) : pen.moveTo(...place);
    });
    pen.stroke();
  }

  drawImage(pen, scale) {
    const { left, top, width, height } = this.box, { values, columns, edges } = this.state;
    const image = new ImageData(columns, values.length / columns);
    values.forEach((value, k) => {
      const share = scale.share(value), colour = Math.round(Math.max(0, Math.min(share, 1)) * (COLOURS - 1));
      image.data.set(this.palette[isNaN(value) ? OUTSIDE : value < 0 && share < -1e-6 ? NEGATIVE : colour], 4 * k);
    });
    const pixels = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
    pixels.getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(pixels, left, top, width, height);
    pen.imageSmoothingQuality = "high";
    if (edges) pen.drawImage(edges, left, top, width, height);
    this.palette.slice(0, COLOURS).forEach((colour, k) => {
      pen.fillStyle = `rgb(${colour.slice(0, 3)})`;
      pen.fillRect(left + width + 10, top, 14, height * (1 - k / COLOURS));
    });
  }

  // They run up the side at this place, and point to the left for the direction −1.
  drawTicks(pen, scale, place, direction) {
    const { top, height } = this.box, stride = Math.ceil(18 * scale.ticks.length / height);
    pen.textAlign = direction < 0 ? "right" : "left";
    for (const tick of scale.ticks.filter((_, k) => k % stride === 0)) {
      pen.fillRect(place, top + height * (1 - scale.share(tick)), 4 * direction, 1);
      pen.fillText(short(tick, 10), place + 7 * direction, top + height * (1 - scale.share(tick)));
    }
  }

  drawCursor(pen) {
    const { left, top, width, height } = this.box, [across, down] = this.cursor;
    pen.beginPath();
    if (this.isLine) pen.rect(left + width * across, top, 0, height);
    else pen.arc(left + width * across, top + height * down, 5, 0, 2 * Math.PI);
    for (const [strokeStyle, lineWidth] of [["#fff", 4], ["#000", 1.5]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
  }

  read() {
    const { values, columns, axes, low, high, floor } = this.state, [across, up] = this.cursor ?? [NaN, NaN];
    const down = this.isLine ? 0 : up, isInside = across >= 0 && across < 1 && down >= 0 && down < 1;
    const value = isInside ? values[Math.floor(down * values.length / columns) * columns + Math.floor(across * columns)] : NaN;
    const isFlat = high - low <= 3e-7 * Math.abs(high);
    const digits = isFlat ? 6 : 3 + Math.max(0, Math.floor(Math.log10(Math.abs(high) / (high - low)) || 0));
    if (isNaN(value)) {
      const range = `from ${short(low, digits + 1)} to ${short(high, digits + 1)}`;
      this.reading.textContent = isFlat ? `${short(high, digits)} everywhere` : range;
      return;
    }
    const coordinate = ({ low, high }, share) => short(+(low + share * (high - low)).toFixed(Math.max(0, Math.min(2 - Math.floor(Math.log10(high - low)), 100))), 10);
    const place = axes.map((axis, k) => `${axis.name} = ${coordinate(axis, [across, 1 - down][k])}`);
    const reading = floor && floor > low && value <= floor ? `under ${short(floor, 1)}` : short(value, digits);
    this.reading.textContent = `${reading} at ${place.join(", ")}`;
  }
}
