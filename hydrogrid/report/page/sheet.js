// One cell's design table, its curves and its CSV.

const SERIES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b37a00", "#332288"];
const shown = (value, decimals = 1) => (Number.isFinite(value) ? value.toFixed(decimals) : "–");
const reducedVariate = (period) => -Math.log(-Math.log1p(-1 / period));

// For each duration: its label and minutes, and the cell's values, with lists by return period.
function rowsOf(values) {
  return data.durations.map((duration, number) => {
    const list = (name) => values[`${number}/${name}`];
    const facts = ["status", "distribution", "n_years", "record", "record_year", "heterogeneity", ...Object.keys(data.doubts)];
    const lists = ["depth", "lower", "upper", "observed"];
    const row = { ...duration, ...Object.fromEntries([...facts.map((name) => [name, list(name)?.[0]]), ...lists.map((name) => [name, list(name)])]) };
    return { ...row, intensity: row.depth.map((depth) => (depth * 60) / (duration.minutes ?? NaN)) };
  });
}

function tableOf(header, rows) {
  const head = element("tr", {}, ...header.map((text, i) => element("th", { scope: "col", className: i ? "" : "label" }, text)));
  const line = ([label, ...cells]) => element("tr", {}, element("th", { scope: "row" }, label), ...cells.map((cell) => element("td", {}, ...[cell].flat())));
  return element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows.map(line)));
}

function designTable(rows, name) {
  const limits = (row, i) => (name === "depth" && row.lower ? element("small", {}, ` ${shown(row.lower[i])}–`, element("wbr"), shown(row.upper[i])) : "");
  const cells = (row) => row[name].map((value, i) => [element("b", {}, shown(value)), limits(row, i)]);
  return tableOf(["Years", ...data.periods], rows.map((row) => [row.label, ...cells(row)]));
}

function factsTable(rows) {
  const columns = [
    ["Distribution", (row) => (row.status ? `no result: ${data.reasons[row.status] ?? ""}` : data.distributions[row.distribution])],
    ["Years", (row) => shown(row.n_years, 0)],
    [`Record (${data.units})`, (row) => shown(row.record)],
    ["in", (row) => shown(row.record_year, 0)],
    ...(rows[0].heterogeneity === undefined ? [] : [["H", (row) => shown(row.heterogeneity, 2)]]),
  ];
  return tableOf(["", ...columns.map(([heading]) => heading)], rows.map((row) => [row.label, ...columns.map(([, cell]) => cell(row))]));
}

function csvOf(rows) {
  const number = (value) => (Number.isFinite(value) ? value.toFixed(1) : "");
  const lines = rows.flatMap((row) =>
    data.periods.map((period, i) => [row.minutes ?? "", period, ...[row.depth, row.lower, row.upper, row.intensity].map((list) => number(list?.[i]))]),
  );
  return [data.csvHeader, ...lines].map((line) => `${line.slice(0, data.csvHeader.length).join(",")}\r\n`).join("");
}

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Axes with ticks at [x, label] and depths from 0 to `most`. `marks` gets the functions that place a point.
function chart(title, xTitle, ticks, [first, last], most, marks) {
  const power = 10 ** Math.floor(Math.log10(most / 5)), step = power * [1, 2, 5, 10].find((each) => most / (each * power) <= 6);
  const top = Math.ceil(most / step) * step;
  const x = (value) => 38 + (252 * (value - first)) / (last - first || 1), y = (value) => 200 - (172 * value) / top;
  const points = (pairs) => pairs.filter(([, depth]) => Number.isFinite(depth)).map(([at, depth]) => `${x(at)},${y(depth)}`).join(" ");
  const parts = [svg("text", { x: 0, y: 13, class: "title" }, title), svg("text", { x: 164, y: 234, "text-anchor": "middle" }, xTitle)];
  for (let depth = 0; depth <= top * 1.001; depth += step) {
    parts.push(svg("path", { d: `M38 ${y(depth)}H290`, class: "rule" }));
    parts.push(svg("text", { x: 33, y: y(depth) + 4, "text-anchor": "end" }, Number(depth.toPrecision(6))));
  }
  let free = -Infinity;
  for (const [at, label] of ticks) {
    const half = 3.4 * String(label).length;
    if (x(at) - half < free) continue;
    free = x(at) + half + 4;
    parts.push(svg("path", { d: `M${x(at)} 28V204`, class: "rule" }), svg("text", { x: x(at), y: 217, "text-anchor": "middle" }, label));
  }
  return svg("svg", { viewBox: "0 0 330 240", role: "img", "aria-label": title }, ...parts, ...marks({ x, y, points }));
}

function durationChart(rows) {
  const usual = data.periods.filter((period) => [2, 10, 100].includes(period));
  const periods = usual.length > 1 ? usual : [...new Set([data.periods[0], data.periods.at(-1)])];
  const curves = periods.map((period) => rows.map((row) => [Math.log(row.minutes), row.depth[data.periods.indexOf(period)]]));
  const ticks = rows.map((row) => [Math.log(row.minutes), row.label]), most = Math.max(...curves.flat().map(([, depth]) => depth), 1);
  return chart(`${data.quantity} by duration (${data.units})`, "Duration", ticks, [ticks[0][0], ticks.at(-1)[0]], most, ({ y, points }) =>
    curves.flatMap((curve, i) => [
      svg("polyline", { points: points(curve), stroke: SERIES[i] }),
      svg("text", { x: 294, y: y(curve.at(-1)[1]) + 4, style: `fill: ${SERIES[i]}` }, `${periods[i]} yr`),
    ]),
  );
}

// On Gumbel paper, with the observed maxima at Cunnane's positions.
function frequencyChart(row) {
  const observed = (row.observed ?? []).filter(Number.isFinite), along = (list) => list.map((depth, i) => [reducedVariate(data.periods[i]), depth]);
  const seen = observed.map((depth, i) => [reducedVariate((observed.length + 0.2) / (observed.length - i - 0.4)), depth]);
  const band = row.lower ? [...along(row.lower), ...along(row.upper).reverse()] : [], all = [...seen, ...band, ...along(row.depth)];
  const range = [Math.min, Math.max].map((end) => end(...all.map(([at]) => at)));
  const ticks = [1.1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 1e4, 1e5].map((period) => [reducedVariate(period), period]);
  const title = `${row.label ? `${row.label} ${data.quantity.toLowerCase()}` : data.quantity} (${data.units})${seen.length ? ", and the years seen" : ""}`;
  const most = Math.max(...all.map(([, depth]) => depth).filter(Number.isFinite), 1);
  return chart(title, "Return period (years)", ticks.filter(([at]) => at >= range[0] && at <= range[1]), range, most, ({ x, y, points }) => [
    svg("polygon", { points: points(band), fill: SERIES[0], opacity: 0.16 }),
    svg("polyline", { points: points(along(row.depth)), stroke: SERIES[0] }),
    ...seen.map(([at, depth]) => svg("circle", { cx: x(at), cy: y(depth), r: 2.6 })),
  ]);
}

// Where the table is too wide, each pair of limits takes two lines.
function fitTable() {
  const table = byId("depths"), overflows = () => table.scrollWidth > table.clientWidth;
  table.classList.remove("tight");
  table.classList.toggle("tight", overflows());
  byId("more").hidden = !overflows();
}

function showSheet({ name, cell, values }, duration) {
  const rows = rowsOf(values), fitted = rows.filter((row) => !row.status), where = whereIs(cell, values);
  if (!fitted.length) throw new Trouble(`The cell at ${where} has no result: ${data.reasons[rows[0].status] ?? ""}. Try a cell nearby.`);
  const zone = values.zone?.[0] >= 0 ? `, in the zone ${data.zoneNames[values.zone[0]]}` : "";
  byId("place").textContent = name || "Design rainfall";
  byId("where").textContent = `The cell at ${where}${zone}`;
  const doubts = Object.entries(data.doubts).flatMap(([flag, meanings]) =>
    [...new Set(rows.map((row) => row[flag]).filter(Boolean))].map((code) => {
      const labels = rows.filter((row) => row[flag] === code && row.label).map((row) => row.label).join(", ");
      return element("p", { className: "warning" }, `This cell is flagged${labels && ` for ${labels}`}. ${meanings[code] ?? ""}`);
    }),
  );
  byId("doubts").replaceChildren(...doubts);
  byId("depths").replaceChildren(designTable(rows, "depth"));
  byId("intensities")?.replaceChildren(designTable(rows, "intensity"));
  byId("facts").replaceChildren(factsTable(rows));
  byId("charts").replaceChildren(fitted.length > 1 ? durationChart(fitted) : "", frequencyChart(rows[duration].status ? fitted[0] : rows[duration]));
  const link = byId("csv");
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(new Blob([csvOf(rows)], { type: "text/csv" }));
  link.download = `design-rainfall-${where.replace(/[^\w.]+/g, (gap) => (gap === "°" ? "" : "-")).replace(/-$/, "")}.csv`;
}
