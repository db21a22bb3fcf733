// Ties the map, the search, the address and the sheet together.

const chosen = (id) => byId(id).selectedIndex;
const turns = { map: 0, place: 0, pointer: 0 }; // only the latest request of each kind may show its answer
let current = null; // the place whose sheet is shown

const map = new CellMap(byId("map"), byId("marker"), {
  onPick: (position, isTap) => isOnGrid(position) && go(() => position).then(() => isTap && reveal()),
  onPoint: pointAt,
});

function say(error, target) {
  if (!(error instanceof Trouble)) throw error;
  target.textContent = error.message;
}

async function showMap() {
  const turn = ++turns.map, { label, maps } = data.views[chosen("view")];
  const ofAllPeriods = maps[`${chosen("duration")}/`], layer = ofAllPeriods ?? maps[`${chosen("duration")}/${chosen("period")}`];
  let picture = null, trouble = layer ? null : new Trouble("There is no such map for this duration and return period.");
  if (layer) picture = await pictureOf(layer.part).catch((error) => void (trouble = error));
  if (turn !== turns.map) return;
  const details = [data.durations[chosen("duration")].label, !ofAllPeriods && `${data.mappedPeriods[chosen("period")]} years`];
  byId("map-title").textContent = [label, ...details].filter(Boolean).join(", ");
  byId("period").disabled = Boolean(ofAllPeriods);
  document.querySelectorAll(".diagram").forEach((image, i) => (image.hidden = i !== chosen("duration")));
  map.picture = picture;
  map.redraw();
  if (trouble) say(trouble, byId("key"));
  else showKey(byId("key"), layer);
}

async function pointAt(position) {
  const turn = ++turns.pointer, cell = position && isOnGrid(position) && cellOf(position);
  const values = cell && (await valuesAt(cell).catch(() => null));
  if (turn !== turns.pointer) return;
  const period = data.mappedPeriods[chosen("period")], depth = values && values[`${chosen("duration")}/depth`][data.periods.indexOf(period)];
  byId("pointed").textContent = values ? `${whereIs(cell, values)}: ${shown(depth)} ${data.units} in ${period} years` : "";
}

// Shows the sheet of the place that `locate` gives, and keeps it in the address. `query` is what was typed, if anything.
async function go(locate, query = null) {
  const turn = ++turns.place;
  let cell = null;
  byId("suggestions").replaceChildren();
  try {
    const place = locate();
    cell = cellOf(place);
    const values = await valuesAt(cell);
    if (turn !== turns.place) return;
    if (!values) throw new Trouble(`The cell ${place.name ? `of ${place.name}` : "there"} has no data; it may be at sea. Try a cell nearby.`);
    const here = named.find((other) => other.name && Math.floor(other.row) === cell.row && Math.floor(other.column) === cell.column);
    current = { name: place.name ?? here?.name, cell, values };
    showSheet(current, chosen("duration"));
    const centre = values.lat && (lattice || data.isGeographic) && `${values.lat[0]},${values.lon[0]}`;
    const isFound = centre && ["row", "column"].every((name) => cellOf(positionAt(values.lat[0], values.lon[0]))[name] === cell[name]);
    history.replaceState(null, "", `#${encodeURIComponent(place.query ?? (isFound ? centre : whereIs(cell, null))).replaceAll("%2C", ",")}`);
  } catch (error) {
    if (turn !== turns.place) return;
    current = null;
    history.replaceState(null, "", "#");
    say(error, byId("message"));
  }
  if (query === null) byId("search").value = "";
  byId("sheet").hidden = !current;
  byId("message").hidden = Boolean(current);
  fitTable();
  map.select(cell, query !== null);
}

// On a narrow screen the answer lies below the map.
function reveal() {
  const answer = byId(current ? "depths" : "message");
  if (answer.getBoundingClientRect().top > innerHeight - 80) answer.scrollIntoView({ block: "nearest", behavior: "smooth" });
}

function search(query) {
  byId("search").value = query;
  return go(() => find(query), query);
}

function suggest() {
  const text = byId("search").value, { exact, all } = placesCalled(text);
  if (exact.length && exact[0].keys.own === plain(text)) go(() => exact[0], text);
  const button = ({ query }) => element("button", { type: "button", onclick: () => search(query).then(reveal) }, query);
  byId("suggestions").replaceChildren(...(all.length === 1 && exact[0]?.keys.own === plain(text) ? [] : all.slice(0, 6).map(button)));
}

async function followAddress() {
  const query = new URLSearchParams(`place=${location.hash.slice(1)}`).get("place"); // never throws, unlike decodeURI
  if (query) await search(query);
}

function offer(id, labels, first = 0) {
  byId(id).append(...labels.map((label) => element("option", {}, label)));
  byId(id).selectedIndex = first;
  byId(id).parentNode.hidden = labels.length < 2;
  byId(id).addEventListener("change", () => {
    showMap();
    if (current) showSheet(current, chosen("duration"));
  });
}

offer("view", data.views.map(({ label }) => label));
offer("duration", data.durations.map(({ label }) => label));
offer("period", data.mappedPeriods.map((period) => `${period} years`), data.mainPeriod);
for (const button of document.querySelectorAll("[data-zoom]")) {
  button.addEventListener("click", () => {
    if (map.selected) map.middle = { row: map.selected.row + 0.5, column: map.selected.column + 0.5 };
    map.zoomBy(Number(button.dataset.zoom));
  });
}
byId("search").addEventListener("input", suggest);
byId("finder").addEventListener("submit", (event) => {
  event.preventDefault();
  if (byId("search").value.trim()) search(byId("search").value).then(reveal);
});
addEventListener("resize", () => {
  map.draw();
  fitTable();
});
addEventListener("hashchange", followAddress);
Promise.all([map.loadLines(), loadNames(), showMap()]).then(followAddress).then(() => {
  map.redraw();
  requestAnimationFrame(() => (document.body.dataset.ready = "true"));
});
