"use strict";
// Text from users' files only ever reaches the page through textContent.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const observed = byId("observed") && JSON.parse(byId("observed").textContent);
const siteRows = [...byId("kept").tBodies[0].rows];
const tables = [byId("kept"), byId("dropped")].filter(Boolean);
const MISSING = 65535;
const BOX = { left: 70, right: 950, top: 22, bottom: 255 };
let chosen = 0;

function unpack([low, step, text]) {
  const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  return Array.from({ length: bytes.byteLength / 2 }, (_, n) => {
    const level = bytes.getUint16(2 * n, true);
    return level === MISSING ? NaN : low + step * level;
  });
}

function draw(tag, attributes, text = "") {
  const node = document.createElementNS(byId("hydrograph").namespaceURI, tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.textContent = text;
  byId("hydrograph").append(node);
}

function unbrokenRuns(values) {
  const runs = [[]];
  values.forEach((value, n) => (Number.isNaN(value) ? runs.push([]) : runs.at(-1).push(n)));
  return runs.filter((run) => run.length);
}

function dateAt(step) {
  const date = new Date(data.start);
  const daily = data.start.length > 7;
  daily ? date.setUTCDate(date.getUTCDate() + step) : date.setUTCMonth(date.getUTCMonth() + step);
  return date.toISOString().slice(0, data.start.length);
}

function drawAxes(count, low, high, x, y) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  for (let n = Math.ceil(low / step); n * step <= high; n++) {
    const level = y(n * step);
    draw("line", { x1: BOX.left, x2: BOX.right, y1: level, y2: level, stroke: "#e0e0e0" });
    const label = (n * step + 0).toLocaleString("en", { maximumSignificantDigits: 6 });
    draw("text", { x: BOX.left - 6, y: level + 4, "text-anchor": "end" }, label);
  }
  const every = count > 48 ? 12 * Math.ceil(count / 96) : Math.ceil(count / 8);
  for (let n = 0; n < count; n += every) {
    draw("line", { x1: x(n), x2: x(n), y1: BOX.bottom, y2: BOX.bottom + 5, stroke: "#404040" });
    draw("text", { x: x(n), y: BOX.bottom + 19, "text-anchor": "middle" }, dateAt(n));
  }
  draw("text", { x: BOX.left - 6, y: 11, "text-anchor": "end" }, data.units);
}

function drawHydrograph() {
  const [centre, lower, upper] = data.sites[chosen].series[byId("product").selectedIndex].map(unpack);
  const record = observed && unpack(observed[chosen]);
  const values = [centre, lower, upper, record].filter(Boolean).flat().filter(Number.isFinite);
  const low = values.reduce((a, b) => Math.min(a, b), data.units === "m" && values.length ? Infinity : 0);
  const high = values.reduce((a, b) => Math.max(a, b), low + 1e-6);
  const x = (n) => BOX.left + ((BOX.right - BOX.left) * n) / Math.max(centre.length - 1, 1);
  const y = (value) => BOX.bottom - ((BOX.bottom - BOX.top) * (value - low)) / (high - low);
  const points = (series, run) => run.map((n) => `${x(n).toFixed(1)},${y(series[n]).toFixed(1)}`);
  // "h0" gives a lone value a dot.
  const line = (series) => unbrokenRuns(series).map((run) => `M${points(series, run).join("L")}h0`).join("");
  byId("hydrograph").replaceChildren();
  drawAxes(centre.length, low, high, x, y);
  if (lower) {
    const outline = (run) => `M${[...points(upper, run), ...points(lower, run).reverse()].join("L")}Z`;
    draw("path", { class: "band", d: unbrokenRuns(lower).map(outline).join(""), fill: "#b5ddf5" });
  }
  const pen = { fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" };
  draw("path", { class: "simulated", d: line(centre), stroke: "#0072b2", "stroke-width": 1.8, ...pen });
  if (record) draw("path", { class: "observed", d: line(record), stroke: "black", "stroke-width": 0.9, ...pen });
  const key = ["Thick blue: simulated.", lower && "Band: 90 % interval.", record && "Thin black: observed."];
  byId("key").textContent = key.filter(Boolean).join(" ");
}

function choose(site) {
  chosen = site;
  const { title, facts = "", weights = [], donors } = data.sites[site];
  siteRows.forEach((row) => row.removeAttribute("aria-current"));
  siteRows[site].setAttribute("aria-current", "true");
  byId("detail-title").textContent = title;
  byId("detail-facts").textContent = facts;
  byId("weights").replaceChildren();
  weights.forEach((cells, position) => {
    const row = byId("weights").insertRow();
    for (const text of cells) row.appendChild(document.createElement(position ? "td" : "th")).textContent = text;
  });
  byId("donors").textContent = donors ? `Donors if ungauged:${donors.length ? "" : " none"}` : "";
  for (const donor of donors ?? []) {
    const button = byId("donors").appendChild(document.createElement("button"));
    button.textContent = data.sites[donor].title;
    button.addEventListener("click", () => choose(donor));
  }
  drawHydrograph();
}

function sortBy(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  [...heading.parentNode.cells].forEach((cell) => cell.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const value = (row) => parseFloat(text(row).replace("−", "-").replaceAll(",", ""));
  const compare = heading.classList.contains("text")
    ? (a, b) => sign * text(a).localeCompare(text(b), "en", { numeric: true })
    : (a, b) => Number.isNaN(value(a)) - Number.isNaN(value(b)) || sign * (value(a) - value(b));
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort(compare));
}

function activate(node, action) {
  node.tabIndex = 0;
  node.addEventListener("click", action);
  node.addEventListener("keydown", (event) => event.key === "Enter" && action());
}

for (const table of tables) {
  for (const heading of table.tHead.rows[0].cells) activate(heading, () => sortBy(table, heading));
}
siteRows.forEach((row, site) => activate(row, () => choose(site)));
byId("search").addEventListener("input", ({ target }) => {
  const wanted = target.value.trim().toLowerCase();
  for (const row of tables.flatMap((table) => [...table.tBodies[0].rows])) {
    row.hidden = ![...row.querySelectorAll(".text")].some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
});
data.products.forEach((name) => byId("product").add(new Option(name)));
byId("product").addEventListener("change", drawHydrograph);
choose(0);
