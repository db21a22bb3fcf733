"use strict";
// Unpacks what parts.py packed. In all these scripts, users' text only ever goes into text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const ZERO = 2 ** 30;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A message for the reader, as opposed to a fault of the page.
class Trouble extends Error {}

// Keeps the latest results of an asynchronous function of one name. Failures are tried again.
function remembering(count, load) {
  const kept = new Map();
  return (name) => {
    if (!kept.has(name)) {
      kept.set(name, load(name).catch((error) => { kept.delete(name); throw error; }));
      if (kept.size > count) kept.delete(kept.keys().next().value);
    }
    return kept.get(name);
  };
}

const arrived = new Map();
function partArrived(name, text) { arrived.set(name, text); }

// A part, in base 64.
const partText = remembering(16, async (name) => data.parts[name] ?? new Promise((resolve, reject) => {
  const script = element("script", { src: `./${encodeURIComponent(data.folder)}/${name}.js` });
  script.onload = script.onerror = () => {
    script.remove();
    if (arrived.has(name)) resolve(arrived.get(name));
    else reject(new Trouble(`A part of the data is missing. Keep the whole folder ${data.folder} beside this page.`));
    arrived.delete(name);
  };
  document.head.append(script);
}));

async function inflated(name) {
  const text = atob(await partText(name)), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate")));
}

// A table of whole numbers with this many rows. `at` gives NaN for a missing one.
async function unpack(name, rows) {
  const planes = new Uint8Array(await (await inflated(name)).arrayBuffer());
  const count = planes.length / 4, columns = count / rows, codes = new Int32Array(count);
  for (let row = 0, i = 0; row < rows; row++) {
    for (let column = 0, sum = 0; column < columns; column++, i++) {
      const step = planes[i] | (planes[i + count] << 8) | (planes[i + 2 * count] << 16) | (planes[i + 3 * count] << 24);
      sum = (sum + ((step >>> 1) ^ -(step & 1))) | 0;
      codes[i] = row ? sum + codes[i - columns] : sum;
    }
  }
  return { columns, at: (row, column) => (codes[row * columns + column] || NaN) - ZERO };
}

const pictureOf = remembering(4, async (name) => {
  const image = element("img", { src: `data:image/png;base64,${await partText(name)}` });
  await new Promise((resolve, reject) => Object.assign(image, { onload: resolve, onerror: reject }));
  return createImageBitmap(image);
});

const tileOf = remembering(40, (name) => unpack(name, data.tiles.fields.reduce((sum, { rows }) => sum + rows, 0)));

// A cell of the map as the file counts it, and back.
const inFile = ({ row, column }) => ({
  row: data.rowsRunSouth ? row : data.rows - 1 - row,
  column: data.columnsRunEast ? column : data.columns - 1 - column,
});

// A cell's values by name, each as a list; null where it has no data.
async function valuesAt(cell) {
  const { row, column } = inFile(cell), { side, parts, fields } = data.tiles;
  const part = parts[`${Math.floor(row / side)}/${Math.floor(column / side)}`];
  if (!part) return null;
  const tile = await tileOf(part), wanted = (row % side) * side + (column % side);
  for (let slot = 0; slot < tile.columns; slot++) {
    if (tile.at(0, slot) !== wanted) continue;
    let next = 0;
    const read = ({ name, rows, steps }) => [name, Array.from({ length: rows }, () => tile.at(next++, slot) / steps)];
    return Object.fromEntries(fields.map(read));
  }
  return null;
}
