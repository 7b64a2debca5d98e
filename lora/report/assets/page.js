// Navigation, tables and figures. Text from users' files only reaches the page by textContent.
const byId = (id) => document.getElementById(id);

function append(parent, tag, text = "") {
  const node = parent.appendChild(document.createElement(tag));
  node.textContent = text;
  return node;
}

function activate(node, action) {
  node.tabIndex = 0;
  node.addEventListener("click", action);
  node.addEventListener("keydown", (event) => event.key === "Enter" && action());
}

const links = [...document.querySelectorAll("nav a")];
const targetOf = (link) => byId(link.hash.slice(1));

function markCurrentSection() {
  const atEnd = scrollY > 0 && scrollY + innerHeight >= document.documentElement.scrollHeight - 2;
  const reached = (link) => targetOf(link).getBoundingClientRect().top < Math.min(innerHeight / 3, scrollY + 60);
  const current = atEnd ? links.at(-1) : (links.findLast(reached) ?? links[0]);
  if (current.hasAttribute("aria-current")) return;
  links.forEach((link) => link.removeAttribute("aria-current"));
  current.setAttribute("aria-current", "true");
  current.parentNode.scrollLeft = current.offsetLeft - innerWidth / 3;
}

addEventListener("scroll", markCurrentSection, { passive: true });
markCurrentSection();
for (const link of links) link.addEventListener("click", () => (targetOf(link).open = true));
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((fold) => (fold.open = true)));
for (const image of document.images) activate(image, () => image.classList.toggle("enlarged"));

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

const siteTables = [byId("kept"), byId("dropped")].filter(Boolean);
for (const table of siteTables) {
  for (const heading of table.tHead.rows[0].cells) activate(heading, () => sortBy(table, heading));
}
byId("search")?.addEventListener("input", ({ target }) => {
  const wanted = target.value.trim().toLowerCase();
  for (const row of siteTables.flatMap((table) => [...table.tBodies[0].rows])) {
    row.hidden = ![...row.querySelectorAll(".text")].some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
});
