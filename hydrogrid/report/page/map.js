// The map: a picture of the cells under coasts and towns. It pans and zooms by mouse, finger and keyboard.

const INK = "#12222f";
const LINE_STYLES = { border: [INK, 0.8, [5, 3]], coast: [INK, 0.9, []], outline: ["#d55e00", 1.8, []] };
const FEWEST_CELLS = 8; // across the map, at the closest
const TAP = 6; // pixels that a finger may stray
const PIXELS_PER_NAME = 17000;

class CellMap {
  picture = null;
  selected = null;
  lines = {};
  zoom = 1;
  middle = { row: data.rows / 2, column: data.columns / 2 };

  constructor(canvas, marker, { onPick, onPoint }) {
    Object.assign(this, { canvas, marker, onPick, onPoint });
    this.measure();
    this.listen();
  }

  async loadLines() {
    for (const kind of Object.keys(LINE_STYLES).filter((kind) => data.lines[kind])) this.lines[kind] = await unpack(data.lines[kind], 2);
  }

  // Only the strokes in sight, and none much shorter than a pixel: a nation's coast has far more.
  pathOf(points) {
    const path = new Path2D();
    for (let i = 0, lastX = NaN, lastY = NaN, isDown = false; i < points.columns; i++) {
      const y = this.yOf(points.at(0, i) / data.lineSteps), x = this.xOf(points.at(1, i) / data.lineSteps);
      if (Math.abs(x - lastX) + Math.abs(y - lastY) < 1.5) continue;
      const isInSight = Math.max(x, lastX) > 0 && Math.min(x, lastX) < this.width && Math.max(y, lastY) > 0 && Math.min(y, lastY) < this.height;
      if (isInSight && !isDown) path.moveTo(lastX, lastY);
      if (isInSight) path.lineTo(x, y);
      [lastX, lastY, isDown] = [x, y, isInSight];
    }
    return path;
  }

  measure() {
    const shape = (data.aspect * data.rows) / data.columns;
    this.width = this.canvas.clientWidth || 1;
    this.height = Math.round(clamp(this.width * shape, 260, Math.max(0.7 * innerHeight, 360)));
    this.cellWidth = (this.zoom * Math.min(this.width, this.height / shape)) / data.columns;
    this.cellHeight = this.cellWidth * data.aspect;
    const within = (at, size, half) => (2 * half >= size ? size / 2 : clamp(at, half, size - half));
    this.middle = {
      row: within(this.middle.row, data.rows, this.height / this.cellHeight / 2),
      column: within(this.middle.column, data.columns, this.width / this.cellWidth / 2),
    };
  }

  xOf(column) { return this.width / 2 + (column - this.middle.column) * this.cellWidth; }
  yOf(row) { return this.height / 2 + (row - this.middle.row) * this.cellHeight; }

  positionOf({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return { row: (clientY - top - this.yOf(0)) / this.cellHeight, column: (clientX - left - this.xOf(0)) / this.cellWidth };
  }

  draw() {
    this.measure();
    this.canvas.style.height = `${this.height}px`;
    this.canvas.classList.toggle("zoomed", this.zoom > 1);
    Object.assign(this.canvas, { width: this.width * devicePixelRatio, height: this.height * devicePixelRatio });
    const context = this.canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    // No smoothing: a blend of two classes would be the colour of neither.
    Object.assign(context, { font: "12px system-ui, sans-serif", lineJoin: "bevel", imageSmoothingEnabled: false });
    const frame = [this.xOf(0), this.yOf(0), data.columns * this.cellWidth, data.rows * this.cellHeight];
    context.save();
    context.rect(...frame);
    context.clip();
    Object.assign(context, { fillStyle: "#e9eef2" }).fill();
    if (this.picture) {
      const { width, height } = this.picture;
      context.drawImage(this.picture, frame[0], frame[1], width * data.stride * this.cellWidth, height * data.stride * this.cellHeight);
    }
    for (const [kind, points] of Object.entries(this.lines)) this.stroke(context, this.pathOf(points), ...LINE_STYLES[kind]);
    context.restore();
    this.drawNames(context);
    if (data.hasScale) this.drawScale(context, Math.max(frame[0], 0) + 12, Math.min(frame[1] + frame[3], this.height) - 12);
    this.mark();
  }

  // The mark lies over the canvas, so that a click need not draw the map again.
  mark() {
    this.marker.hidden = !this.selected;
    if (!this.selected) return;
    const width = Math.max(this.cellWidth, 11), height = Math.max(this.cellHeight, 11);
    const box = { left: this.xOf(this.selected.column + 0.5) - width / 2, top: this.yOf(this.selected.row + 0.5) - height / 2, width, height };
    const whole = { left: this.width, width: this.width, top: this.height, height: this.height };
    // In shares, since printing scales the map without drawing it again.
    for (const [name, pixels] of Object.entries(box)) this.marker.style[name] = `${(100 * pixels) / whole[name]}%`;
  }

  stroke(context, path, colour, width, dashes = [], halo = 1) {
    context.setLineDash(dashes);
    Object.assign(context, { strokeStyle: "#fffc", lineWidth: width + halo }).stroke(path);
    Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke(path);
  }

  write(context, text, x, y) {
    Object.assign(context, { strokeStyle: "white", fillStyle: INK, lineWidth: 3 }).strokeText(text, x, y);
    context.fillText(text, x, y);
  }

  // The largest towns in sight whose names have room. Listed places always get their dot.
  drawNames(context) {
    const taken = [], most = (this.width * this.height) / PIXELS_PER_NAME;
    let tried = 0;
    for (const { name, row, column, isListed } of named) {
      const x = this.xOf(column), y = this.yOf(row);
      if (x < 0 || y < 8 || x > this.width || y > this.height - 8) continue;
      if (!isListed && (taken.length > most || tried++ > 6 * most)) break;
      const width = context.measureText(name).width, left = x + 9 + width < this.width ? x + 9 : x - 9 - width;
      const hasRoom = !taken.some((other) => left < other.right + 24 && left + width > other.left - 24 && Math.abs(y - other.y) < 22);
      if (!hasRoom && !isListed) continue;
      const spot = new Path2D();
      spot.arc(x, y, isListed ? 2 : 1.2, 0, 2 * Math.PI);
      this.stroke(context, spot, isListed ? "#d55e00" : INK, isListed ? 4 : 2.4, [], 2);
      if (!hasRoom) continue;
      taken.push({ left, right: left + width, y });
      this.write(context, name, left, y + 4);
    }
  }

  drawScale(context, x, y) {
    const kmPerPixel = kmPerColumn(this.middle) / this.cellWidth, power = 10 ** Math.floor(Math.log10(110 * kmPerPixel));
    const length = power * [5, 2, 1].find((step) => step * power <= 110 * kmPerPixel);
    if (!(length > 0)) return;
    this.stroke(context, new Path2D(`M${x} ${y - 4}v4h${length / kmPerPixel}v-4`), INK, 1.5, [], 2);
    this.write(context, `${Number(length.toPrecision(1))} km`, x + 5, y - 5);
  }

  redraw() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  zoomBy(factor, about = this.middle) {
    const before = this.zoom, towards = (name) => about[name] + ((this.middle[name] - about[name]) * before) / this.zoom;
    this.zoom = clamp(before * factor, 1, Math.max(data.rows / FEWEST_CELLS, data.columns / FEWEST_CELLS, 1));
    this.middle = { row: towards("row"), column: towards("column") };
    this.measure();
    this.redraw();
  }

  // Marks a cell, and brings it into sight. With `closely`, cells become large enough to tell apart.
  select(cell, closely = false) {
    this.selected = cell;
    const x = cell && this.xOf(cell.column + 0.5), y = cell && this.yOf(cell.row + 0.5), isFar = closely && this.cellWidth < 2;
    if (!cell || !(isFar || x < 0 || y < 0 || x > this.width || y > this.height)) return this.mark();
    if (isFar) this.zoomBy(3 / this.cellWidth);
    this.middle = { row: cell.row + 0.5, column: cell.column + 0.5 };
    this.redraw();
  }

  listen() {
    const fingers = new Map(), on = (type, listener) => this.canvas.addEventListener(type, listener, { passive: false });
    const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    let travelled = 0;
    on("pointerdown", (event) => {
      if (event.button) return;
      travelled = fingers.size ? Infinity : 0;
      fingers.set(event.pointerId, event);
      this.canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      const last = fingers.get(event.pointerId), other = [...fingers.values()].find((finger) => finger !== last);
      if (!last) return this.onPoint(this.positionOf(event));
      fingers.set(event.pointerId, event);
      travelled += apart(event, last);
      if (travelled < TAP) return;
      if (other) return this.zoomBy(apart(event, other) / (apart(last, other) || 1), this.positionOf(other));
      this.middle.row -= (event.clientY - last.clientY) / this.cellHeight;
      this.middle.column -= (event.clientX - last.clientX) / this.cellWidth;
      this.measure();
      this.redraw();
    });
    on("pointerup", (event) => fingers.delete(event.pointerId) && travelled < TAP && this.onPick(this.positionOf(event), true));
    on("pointercancel", (event) => fingers.delete(event.pointerId));
    on("pointerleave", () => this.onPoint(null));
    on("dblclick", (event) => this.zoomBy(event.shiftKey ? 0.5 : 2, this.positionOf(event)));
    on("wheel", (event) => {
      if (this.zoom === 1 && event.deltaY > 0) return; // the page scrolls on
      event.preventDefault();
      this.zoomBy(2 ** clamp(-event.deltaY / (event.deltaMode ? 6 : 200), -1, 1), this.positionOf(event));
    });
    on("keydown", (event) => {
      const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
      if (!move) return;
      event.preventDefault();
      const { row, column } = this.selected ?? this.middle;
      this.onPick({ row: row + move[0], column: column + move[1] });
    });
  }
}

function showKey(key, { breaks, colours, labels, units }) {
  const coloured = (tag, colour, ...children) => element(tag, { style: `background: ${colour}` }, ...children);
  const every = !labels && breaks.join(" ").length > 48 ? 2 : 1; // so that the numbers do not touch
  const entries = colours.map((colour, i) =>
    labels ? colour && element("span", {}, coloured("i", colour), labels[i]) : coloured("span", colour, element("b", {}, i % every ? "" : (breaks[i] ?? ""))),
  );
  key.classList.toggle("ramp", !labels);
  key.replaceChildren(...entries.filter(Boolean), labels ? "" : element("em", {}, units));
}
