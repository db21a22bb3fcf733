// From what people type to a position on the map, in cells from its north-west corner.

const EARTH_RADIUS = 6371; // km
const ON_EDGE = 1e-7; // of a cell: a place on an edge belongs to the cell to its north or east
const RADIANS = Math.PI / 180;
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const minus = (a, b) => a.map((value, i) => value - b[i]);
const unitVector = (lat, lon) =>
  [Math.cos(lat * RADIANS) * Math.cos(lon * RADIANS), Math.cos(lat * RADIANS) * Math.sin(lon * RADIANS), Math.sin(lat * RADIANS)];
const lattice = data.lattice?.degrees.map((row) => row.map(([lat, lon]) => unitVector(lat ?? NaN, lon ?? NaN)));

// The position of a value among rising or falling ones, also beyond their ends.
function positionAmong(values, value) {
  const sign = Math.sign(values.at(-1) - values[0]);
  let i = 0;
  while (i < values.length - 2 && (value - values[i + 1]) * sign >= 0) i++;
  return i + (value - values[i]) / (values[i + 1] - values[i]);
}

function valueAt(values, position) {
  const i = clamp(Math.floor(position), 0, values.length - 2);
  return values[i] + (position - i) * (values[i + 1] - values[i]);
}

// Lagrange's weights for the four nodes around a value.
function cubicWeights(nodes, value) {
  const first = clamp(Math.floor(positionAmong(nodes, value) || 0) - 1, 0, Math.max(nodes.length - 4, 0));
  const near = nodes.slice(first, first + 4);
  return near.map((node, i) => [first + i, near.reduce((weight, other, j) => (i === j ? weight : (weight * (value - other)) / (node - other)), 1)]);
}

// The point of the Earth at these values of the grid's axes.
function onEarth(y, x) {
  if (data.isGeographic) return unitVector(y, x);
  const sum = [0, 0, 0];
  for (const [row, down] of cubicWeights(data.lattice.y, y)) {
    for (const [column, across] of cubicWeights(data.lattice.x, x)) {
      lattice[row][column].forEach((value, i) => (sum[i] += value * down * across));
    }
  }
  return sum;
}

function kmPerColumn({ row, column }) {
  const at = (offset) => onEarth(valueAt(data.edges.y, row), valueAt(data.edges.x, column + offset));
  return EARTH_RADIUS * Math.hypot(...minus(at(0.5), at(-0.5)));
}

// The inverse of onEarth, by Newton's method from the nearest node.
function onAxes(lat, lon) {
  if (data.isGeographic) {
    const west = Math.min(data.edges.x[0], data.edges.x.at(-1)) - 1e-9;
    return [lat, ((((lon - west) % 360) + 360) % 360) + west];
  }
  const wanted = unitVector(lat, lon), [dy, dx] = [data.edges.y, data.edges.x].map((edges) => (edges[1] - edges[0]) / 100);
  let y, x, nearest = -2;
  lattice.forEach((nodes, row) => nodes.forEach((node, column) => {
    if (dot(node, wanted) > nearest) [nearest, y, x] = [dot(node, wanted), data.lattice.y[row], data.lattice.x[column]];
  }));
  for (let round = 0; round < 12; round++) {
    const here = onEarth(y, x), miss = minus(wanted, here), a = minus(onEarth(y + dy, x), here), b = minus(onEarth(y, x + dx), here);
    const determinant = dot(a, a) * dot(b, b) - dot(a, b) ** 2;
    y += (dy * (dot(a, miss) * dot(b, b) - dot(b, miss) * dot(a, b))) / determinant;
    x += (dx * (dot(b, miss) * dot(a, a) - dot(a, miss) * dot(a, b))) / determinant;
  }
  return Math.hypot(...minus(wanted, onEarth(y, x))) < 1e-3 ? [y, x] : [NaN, NaN];
}

function positionAt(lat, lon) {
  if (!data.isGeographic && !lattice) throw new Trouble("This grid cannot be placed on the Earth. Click a cell instead.");
  const [y, x] = Math.abs(lat) <= 90 ? onAxes(lat, lon) : [NaN, NaN];
  return { row: positionAmong(data.edges.y, y) - ON_EDGE, column: positionAmong(data.edges.x, x) + ON_EDGE };
}

const isOnGrid = ({ row, column }) => row >= 0 && column >= 0 && row < data.rows && column < data.columns;
const cellOf = ({ row, column }) => ({ row: Math.floor(row), column: Math.floor(column) });

function meshCode(lat, lon) {
  const r = Math.floor(lat * 120), c = Math.floor((lon - 100) * 80);
  const pair = (row, column, digits) => [row, column].map((each) => String(Math.floor(each)).padStart(digits, "0")).join("");
  return pair(r / 80, c / 80, 2) + pair((r % 80) / 10, (c % 80) / 10, 1) + pair(r % 10, c % 10, 1);
}

function whereIs(cell, values) {
  if (!values?.lat) return `row ${inFile(cell).row}, column ${inFile(cell).column}`;
  const [lat, lon] = [values.lat[0], values.lon[0]];
  const degrees = (angle, sides) => `${Math.abs(angle).toFixed(4)}°${sides[Number(angle < 0)]}`;
  const position = `${degrees(lat, "NS")} ${degrees(lon, "EW")}`;
  return data.isMesh ? `mesh ${meshCode(lat, lon)} (${position})` : position;
}

// 35.68, 6.26W or 35°40′48″N, after NFKC.
const angle = (sides) => String.raw`([-+]?)(\d+\.?\d*)\s*[°度]?(?:\s*(\d+\.?\d*)\s*['′分](?:\s*(\d+\.?\d*)\s*(?:"|′′|''|秒))?)?\s*([${sides}]?)`;
const COORDINATES = new RegExp(String.raw`^\(?${angle("NS")}(?:\s*[,;]\s*|\s+|(?<=[NS]))${angle("EW")}\)?$`);
const degreesOf = ([sign, whole, minutes = 0, seconds = 0, side]) =>
  (sign === "-" || side === "S" || side === "W" ? -1 : 1) * (Number(whole) + minutes / 60 + seconds / 3600);

let named = []; // the listed places, then the towns from the largest
const plain = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase().replace(/[-\s'’.]+/g, " ").trim();

async function loadNames() {
  const counts = new Map();
  named = [...data.places, ...(await (await inflated(data.towns)).json())].map((place) => {
    counts.set(place.name, (counts.get(place.name) ?? 0) + 1);
    return { ...place, query: counts.get(place.name) > 1 ? `${place.name} (${counts.get(place.name)})` : place.name };
  });
}

// The places whose name is this text, and then those with a name that starts with it.
function placesCalled(text) {
  const wanted = plain(text);
  if (!wanted) return { exact: [], all: [] };
  for (const place of named) place.keys ??= { own: plain(place.query), others: `|${plain(place.otherNames ?? "")}|` };
  const exact = [...named.filter(({ keys }) => keys.own === wanted), ...named.filter(({ keys }) => keys.others.includes(`|${wanted}|`))];
  const begun = [...named.filter(({ keys }) => keys.own.startsWith(wanted)), ...named.filter(({ keys }) => keys.others.includes(`|${wanted}`))];
  return { exact, all: [...new Set([...exact, ...begun])] };
}

// The position, and perhaps the name, of a town, a mesh code, coordinates, or "row 3, column 4".
function find(query) {
  const text = query.normalize("NFKC").replaceAll("−", "-").trim();
  const mesh = text.replace(/^mesh|[-\s]/gi, "").match(/^(\d\d)(\d\d)([0-7])([0-7])(\d)(\d)$/)?.map(Number);
  const pair = text.toUpperCase().match(COORDINATES), cell = text.match(/^row (\d+),? column (\d+)$/i)?.map(Number);
  let found;
  if (mesh) found = positionAt((mesh[1] * 80 + mesh[3] * 10 + mesh[5] + 0.5) / 120, 100 + (mesh[2] * 80 + mesh[4] * 10 + mesh[6] + 0.5) / 80);
  else if (pair) found = positionAt(degreesOf(pair.slice(1, 6)), degreesOf(pair.slice(6)));
  else found = cell ? inFile({ row: cell[1], column: cell[2] }) : placesCalled(text).all[0];
  if (!found) throw new Trouble(`No town on this map is called “${query}”. Type its name alone, or a latitude and a longitude, or click the map.`);
  if (!isOnGrid(found)) throw new Trouble(`${query} is off the grid. Latitude comes first.`);
  return found;
}
