"use strict";
// Draws the maps from the values that page_data.py packed. Users' text only ever goes into textContent.

const data = JSON.parse(document.getElementById("data").textContent);
const tooltip = document.getElementById("tooltip");
const MARGIN = { left: 56, right: 8, top: 6, bottom: 40 };
const FONT = "12px system-ui, sans-serif";
const MOST_NAMED_PLACES = 30;

const chosen = { duration: 0, period: data.mainPeriod };
const view = { zoom: 1, top: 0, left: 0 }; // the first row and column in sight, shared by the maps
let slots; // each cell's position among the packed values, or -1
let fields; // the unpacked values of the chosen duration
let pointed = null;

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.append(text, ...children);
  return made;
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

async function unpack({ bytes, decimals, offset }) {
  const packed = Uint8Array.from(atob(bytes), (character) => character.charCodeAt(0));
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4, values = new Float64Array(count), scale = 10 ** decimals;
  for (let i = 0, code = 0; i < count; i++) {
    const step = planes[i] | (planes[i + count] << 8) | (planes[i + 2 * count] << 16) | (planes[i + 3 * count] << 24);
    code += (step >>> 1) ^ -(step & 1);
    values[i] = code ? (code + offset) / scale : NaN;
  }
  return values;
}

async function unpackAll(group) {
  const packed = Object.entries(group).filter(([, value]) => value.bytes !== undefined);
  return Object.fromEntries(await Promise.all(packed.map(async ([name, value]) => [name, await unpack(value)])));
}

// Round values along an axis, each with its position in cells.
function ticks(edges, first, last, count) {
  const at = (position) => {
    const cell = clamp(Math.floor(position), 0, edges.length - 2);
    return edges[cell] + (position - cell) * (edges[cell + 1] - edges[cell]);
  };
  const low = Math.min(at(first), at(last)), high = Math.max(at(first), at(last));
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= count);
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) {
    const value = Number((n * step).toPrecision(10));
    const cell = edges.findIndex((edge, i) => (edge - value) * (edges[i + 1] - value) <= 0);
    if (cell >= 0) found.push([String(value), cell + (value - edges[cell]) / (edges[cell + 1] - edges[cell])]);
  }
  return found;
}

class CellMap {
  constructor(name, field) {
    this.field = field;
    this.canvas = document.querySelector(`#${name} canvas`);
    this.key = document.getElementById(`${name}-key`);
    this.picture = Object.assign(document.createElement("canvas"), { width: data.columns, height: data.rows });
    this.listen();
  }

  paint() {
    const values = fields[this.field()], scale = data.durations[chosen.duration].scales[this.field()];
    const context = this.picture.getContext("2d"), image = context.createImageData(data.columns, data.rows);
    const channels = (colour) => (colour ? [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)).concat(255) : [0, 0, 0, 0]);
    const colours = new Uint32Array(Uint8Array.from(scale.colours.flatMap(channels)).buffer);
    const pixels = new Uint32Array(image.data.buffer);
    for (let cell = 0; cell < slots.length; cell++) {
      if (slots[cell] < 0 || Number.isNaN(values[slots[cell]])) continue;
      let kind = 0;
      while (values[slots[cell]] >= scale.breaks[kind]) kind++;
      pixels[cell] = colours[kind];
    }
    context.putImageData(image, 0, 0);
    this.showKey(scale);
  }

  showKey({ breaks, colours, labels }) {
    const coloured = (made, colour) => Object.assign(made, { style: `background: ${colour}` });
    const entries = colours.map((colour, i) =>
      labels
        ? colour && element("span", coloured(element("i"), colour), labels[i])
        : coloured(element("span", element("b", String(breaks[i] ?? ""))), colour),
    );
    this.key.classList.toggle("ramp", !labels);
    this.key.replaceChildren(...entries.filter(Boolean), labels ? "" : element("em", data.units));
  }

  // The largest frame of the map's true shape that fits the card and the window.
  measure() {
    const shape = (data.aspect * data.rows) / data.columns;
    const room = this.canvas.clientWidth - MARGIN.left - MARGIN.right;
    const width = Math.min(room, Math.max(0.72 * innerHeight, 420) / shape);
    this.frame = { x: MARGIN.left + (room - width) / 2, y: MARGIN.top, width, height: width * shape };
    this.cellWidth = (width * view.zoom) / data.columns;
    this.cellHeight = this.cellWidth * data.aspect;
  }

  xOf(column) { return this.frame.x + (column - view.left) * this.cellWidth; }
  yOf(row) { return this.frame.y + (row - view.top) * this.cellHeight; }

  draw() {
    this.measure();
    const { x, y, width, height } = this.frame, whole = Math.ceil(height + MARGIN.top + MARGIN.bottom);
    this.canvas.style.height = `${whole}px`;
    this.canvas.width = this.canvas.clientWidth * devicePixelRatio;
    this.canvas.height = whole * devicePixelRatio;
    const context = this.canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = FONT;
    context.save();
    context.rect(x, y, width, height);
    context.clip();
    context.fillStyle = "#f1f3f5";
    context.fill();
    context.imageSmoothingEnabled = false; // a blend of two classes would be the colour of neither
    context.drawImage(this.picture, this.xOf(0), this.yOf(0), width * view.zoom, height * view.zoom);
    this.drawMarks(context);
    context.restore();
    this.drawAxes(context);
  }

  drawMarks(context) {
    Object.assign(context, { strokeStyle: "white", fillStyle: "#12222f", lineWidth: 3, lineJoin: "round" });
    for (const { name, row, column } of data.places) {
      const x = this.xOf(column + 0.5), y = this.yOf(row + 0.5);
      context.beginPath();
      context.arc(x, y, 3, 0, 2 * Math.PI);
      context.stroke();
      context.fill();
      if (data.places.length > MOST_NAMED_PLACES * view.zoom ** 2) continue;
      context.strokeText(name, x + 8, y + 4);
      context.fillText(name, x + 8, y + 4);
    }
    if (!pointed) return;
    const width = Math.max(this.cellWidth, 7), height = Math.max(this.cellHeight, 7);
    const box = [this.xOf(pointed.column + 0.5) - width / 2, this.yOf(pointed.row + 0.5) - height / 2, width, height];
    context.strokeRect(...box);
    Object.assign(context, { strokeStyle: "black", lineWidth: 1.2 }).strokeRect(...box);
  }

  drawAxes(context) {
    const { x, y, width, height } = this.frame;
    Object.assign(context, { strokeStyle: "#aab5bf", fillStyle: "#5b6a77", textBaseline: "middle", textAlign: "right" });
    context.strokeRect(x, y, width, height);
    for (const [label, row] of ticks(data.y.edges, view.top, view.top + data.rows / view.zoom, Math.max(height / 55, 2))) {
      context.fillRect(x - 4, this.yOf(row), 4, 1);
      context.fillText(label, x - 7, this.yOf(row));
    }
    context.textAlign = "center";
    for (const [label, column] of ticks(data.x.edges, view.left, view.left + data.columns / view.zoom, Math.max(width / 70, 2))) {
      const half = context.measureText(label).width / 2;
      context.fillRect(this.xOf(column), y + height, 1, 4);
      context.fillText(label, Math.min(this.xOf(column), this.canvas.clientWidth - half), y + height + 14);
    }
    context.fillText(data.x.title, x + width / 2, y + height + 32);
    context.rotate(-Math.PI / 2);
    context.fillText(data.y.title, -y - height / 2, x - MARGIN.left + 7);
  }

  // The position under the pointer, in cells, or null outside the frame.
  positionOf(event) {
    const box = this.canvas.getBoundingClientRect();
    const x = event.clientX - box.left - this.frame.x, y = event.clientY - box.top - this.frame.y;
    if (x < 0 || y < 0 || x >= this.frame.width || y >= this.frame.height) return null;
    return { row: view.top + y / this.cellHeight, column: view.left + x / this.cellWidth };
  }

  listen() {
    let dragged = null;
    const on = (type, listener) => this.canvas.addEventListener(type, (event) => this.frame && listener(event));
    on("pointerdown", (event) => {
      dragged = event;
      pointAt(this.positionOf(event), event.clientX, event.clientY);
    });
    on("pointermove", (event) => {
      if (dragged && event.buttons) {
        moveTo(view.top - (event.clientY - dragged.clientY) / this.cellHeight, view.left - (event.clientX - dragged.clientX) / this.cellWidth);
      }
      dragged = dragged && event.buttons ? event : null;
      pointAt(this.positionOf(event), event.clientX, event.clientY);
    });
    on("pointerleave", (event) => event.pointerType === "touch" || pointAt(null));
    on("blur", () => pointAt(null));
    on("dblclick", (event) => zoomBy(event.shiftKey ? 0.5 : 2, this.positionOf(event)));
    on("keydown", (event) => this.step(event));
    for (const button of this.canvas.parentNode.querySelectorAll("button")) {
      button.addEventListener("click", () => this.frame && zoomBy(Number(button.dataset.zoom), null));
    }
  }

  step(event) {
    const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (!move) return;
    event.preventDefault();
    const from = pointed ?? middle(), box = this.canvas.getBoundingClientRect();
    const row = clamp(Math.floor(from.row) + move[0], 0, data.rows - 1);
    const column = clamp(Math.floor(from.column) + move[1], 0, data.columns - 1);
    moveTo(clamp(view.top, row + 1 - data.rows / view.zoom, row), clamp(view.left, column + 1 - data.columns / view.zoom, column));
    pointAt({ row, column }, box.left + this.xOf(column + 1), box.top + this.yOf(row + 1));
  }
}

const maps = [new CellMap("levels", () => `return_level/${chosen.period}`), new CellMap("distribution", () => "distribution")];
if (document.getElementById("heterogeneity")) maps.push(new CellMap("heterogeneity", () => "heterogeneity"));

const drawAll = () => maps.forEach((map) => map.draw());
const middle = () => ({ row: view.top + data.rows / view.zoom / 2, column: view.left + data.columns / view.zoom / 2 });

function moveTo(top, left) {
  view.top = clamp(top, 0, data.rows * (1 - 1 / view.zoom));
  view.left = clamp(left, 0, data.columns * (1 - 1 / view.zoom));
}

function zoomBy(factor, about) {
  const { row, column } = about ?? middle(), before = view.zoom;
  view.zoom = clamp(before * factor, 1, Math.max(data.rows / 8, data.columns / 8, 1));
  moveTo(row - ((row - view.top) * before) / view.zoom, column - ((column - view.left) * before) / view.zoom);
  document.body.classList.toggle("zoomed", view.zoom > 1);
  drawAll();
}

function meshCode(latitude, longitude) {
  const r = Math.floor(latitude * 120), c = Math.floor((longitude - 100) * 80);
  const pair = (row, column, digits) => String(Math.floor(row)).padStart(digits, "0") + String(Math.floor(column)).padStart(digits, "0");
  return pair(r / 80, c / 80, 2) + pair((r % 80) / 10, (c % 80) / 10, 1) + pair(r % 10, c % 10, 1);
}

function whereIs({ row, column }, value) {
  if (!fields.lat) return `Row ${row + 1} from the top, column ${column + 1}`;
  const east = ((value("lon") + 540) % 360) - 180;
  const degrees = (angle, sides) => `${Math.abs(angle).toFixed(4)}°${sides[Number(angle < 0)]}`;
  const position = `${degrees(value("lat"), "NS")} ${degrees(east, "EW")}`;
  return data.isMesh ? `Mesh ${meshCode(value("lat"), east)} · ${position}` : position;
}

function describe(cell) {
  const slot = slots[cell.row * data.columns + cell.column];
  if (slot < 0) return [element("p", "No data")];
  const value = (name) => fields[name][slot];
  const number = (name, decimals = 1) => (Number.isNaN(value(name)) ? "–" : value(name).toFixed(decimals));
  const line = (name, text, className = "") => Object.assign(element("div", element("span", name), " ", element("span", text)), { className });
  const here = data.places.filter(({ name, row, column }) => name && row === cell.row && column === cell.column);
  const lines = [...here.map(({ name }) => element("p", name)), element("p", whereIs(cell, value))];
  if (fields.zone && value("zone") >= 0) lines.push(line("Zone", data.zoneNames[value("zone")]));
  if (value("status")) return [...lines, line("No result", data.reasons[value("status")] ?? "")];
  data.periods.forEach((period, i) => {
    const interval = fields[`return_level_lower/${i}`] ? ` (${number(`return_level_lower/${i}`)} to ${number(`return_level_upper/${i}`)})` : "";
    lines.push(line(`${period} years`, `${number(`return_level/${i}`)} ${data.units}${interval}`, i === chosen.period ? "chosen" : ""));
  });
  lines.push(line("Distribution", data.distributions[value("distribution")] ?? ""));
  if (fields.heterogeneity) lines.push(line("H", number("heterogeneity", 2)));
  return [...lines, line(`Record of ${value("n_years")} years`, `${number("record")} ${data.units} in ${value("record_year")}`)];
}

function pointAt(position, x, y) {
  pointed = position && { row: Math.floor(position.row), column: Math.floor(position.column) };
  tooltip.hidden = !pointed;
  if (pointed) {
    tooltip.replaceChildren(...describe(pointed));
    tooltip.style.left = "0";
    const { offsetWidth: width, offsetHeight: height } = tooltip, across = document.documentElement.clientWidth;
    tooltip.style.left = `${Math.max(x + 18 + width < across ? x + 18 : x - 18 - width, 4)}px`;
    tooltip.style.top = `${Math.max(y + 18 + height < innerHeight ? y + 18 : y - 18 - height, 4)}px`;
  }
  drawAll();
}

function addChoices(id, labels, name) {
  const group = document.getElementById(id);
  group.hidden = labels.length < 2;
  labels.forEach((label, i) => {
    const button = Object.assign(element("button", String(label)), { type: "button" });
    button.addEventListener("click", () => choose({ [name]: i }));
    group.append(button);
  });
}

let shared; // the values that all durations have in common
let queue = unpackAll(data).then(({ hasData, ...others }) => {
  let count = 0;
  slots = Int32Array.from(hasData, (has) => (has ? count++ : -1));
  shared = others;
});

// Choices wait their turn, so that the titles and the values always belong together.
function choose(change) {
  queue = queue.then(async () => {
    if ("duration" in change) fields = { ...shared, ...(await unpackAll(data.durations[change.duration])) };
    Object.assign(chosen, change);
    const { label } = data.durations[chosen.duration];
    document.getElementById("levels-title").textContent = `${data.periods[chosen.period]}-year level${label && `, ${label}`} (${data.units})`;
    document.querySelector(".duration").textContent = label;
    document.querySelectorAll(".diagram").forEach((image, i) => (image.hidden = i !== chosen.duration));
    for (const [id, at] of [["durations", chosen.duration], ["periods", chosen.period]]) {
      document.querySelectorAll(`#${id} button`).forEach((button, i) => button.setAttribute("aria-pressed", i === at));
    }
    maps.forEach((map) => map.paint());
    pointAt(null);
    document.body.dataset.ready = "true";
  });
}

addChoices("durations", data.durations.map(({ label }) => label), "duration");
addChoices("periods", data.periods, "period");
choose({ duration: 0 });
addEventListener("resize", () => fields && drawAll());
addEventListener("scroll", () => pointed && pointAt(null));
