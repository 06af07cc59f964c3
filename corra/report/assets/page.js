// The table of cells, with its filter and order, and the section of the chosen one.

const { cells, network } = JSON.parse(document.getElementById("data").textContent);
const [fleet, section, filter, matches] = ["fleet", "cell", "filter", "matches"].map((id) => document.getElementById(id));
const rows = [...fleet.tBodies[0].rows];
const linkOf = (row) => row.querySelector("a");
const shownRows = () => [...fleet.tBodies[0].rows].filter((row) => !row.hidden);

function draw(index, title, ...parts) {
  rows.forEach((row, at) => row.classList.toggle("selected", at === index));
  const back = html("button", { class: "back" }, "↑ All cells");
  back.addEventListener("click", () => (rows[index]?.hidden === false ? linkOf(rows[index]) : filter).focus());
  section.replaceChildren();
  filled(section, {}, [html("div", { class: "heading" }, html("h2", { tabindex: -1 }, title), cells.length > 1 && back), parts]);
  document.title = `${title} – corra report`;
}

function show(index) {
  const cell = cells[index];
  draw(index, `Cell ${cell.id}${cell.version ? `, version ${cell.version}` : ""}`, diagnosisOf(cell), versionOf(cell), diagnosisDetails(cell), versionDetails(cell));
}

// Paper has no way to unfold a part, and there the chosen cell comes before the table of cells.
function arrangeForPrint() {
  const folded = [...document.querySelectorAll("details:not([open])")], list = document.querySelector(".fleet");
  for (const each of folded) each.open = true;
  list.before(section);
  addEventListener("afterprint", () => (folded.forEach((each) => (each.open = false)), list.after(section)), { once: true });
}

function namedInAddress() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return location.hash.slice(1);
  }
}

// The address names the cell. Without one, show the first, which is the worst.
function showNamed() {
  const name = namedInAddress(), named = cells.findIndex((cell) => cell.id === name);
  if (named >= 0) show(named);
  else if (name) draw(-1, "No such cell", html("p", {}, `This report has no cell “${name}”.`));
  else if (cells.length) show(0);
}

function moveToCell() {
  showNamed();
  const heading = section.querySelector("h2");
  heading?.focus({ preventScroll: true });
  if (location.hash && heading?.getBoundingClientRect().top > 0.6 * innerHeight) section.scrollIntoView();
  else heading?.scrollIntoView({ block: "nearest" });
}

function choose(row) {
  if (location.hash !== linkOf(row).hash) history.pushState(null, "", linkOf(row).hash);
  moveToCell();
}

// Rows without a value go last, in either direction.
function sortBy(heading) {
  const column = heading.cellIndex, was = heading.getAttribute("aria-sort");
  const falling = was ? was === "ascending" : heading.classList.contains("number");
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", falling ? "descending" : "ascending");
  const { compare } = new Intl.Collator("en", { numeric: true });
  const entries = rows.map((row) => ({ row, text: row.cells[column].textContent.trim(), key: row.cells[column].dataset.key }));
  const order = (one, other) => (one.key ? one.key - other.key : compare(one.text, other.text));
  entries.sort((one, other) => (one.text === "–") - (other.text === "–") || (falling ? order(other, one) : order(one, other)));
  fleet.tBodies[0].append(...entries.map(({ row }) => row));
  document.querySelector(".fleet h2").textContent = `Cells, by ${heading.textContent.toLowerCase().replace(/^cell$/, "name")}`;
  fleet.parentNode.scrollTop = 0;
}

function filterByName() {
  const wanted = filter.value.trim().toLowerCase();
  rows.forEach((row, at) => (row.hidden = !cells[at].id.toLowerCase().includes(wanted)));
  const found = shownRows().length;
  matches.value = !wanted ? "" : found ? `${count(found)} of ${quantity(cells.length, "cell")}` : "No cell has such a name";
  fleet.parentNode.scrollTop = 0;
}

// The arrows move from the filter through the rows, and Enter in the filter opens the best match.
function moveByKey(event) {
  const shown = shownRows(), step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) {
    event.preventDefault();
    const next = shown.indexOf(event.target.closest("tr")) + step;
    (next < 0 ? filter : linkOf(shown[Math.min(next, shown.length - 1)] ?? fleet))?.focus();
  } else if (event.key === "Enter" && event.target === filter && shown.length) {
    choose(shown.find((row) => linkOf(row).textContent === filter.value.trim()) ?? shown[0]);
  }
}

for (const heading of fleet.tHead.rows[0].cells) heading.addEventListener("click", () => sortBy(heading));
fleet.tBodies[0].addEventListener("click", (event) => {
  const row = event.target.closest("tr");
  if (!row || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  choose(row);
});
for (const each of [filter, fleet.tBodies[0]]) each.addEventListener("keydown", moveByKey);
filter.addEventListener("input", filterByName);
addEventListener("hashchange", moveToCell);
addEventListener("beforeprint", arrangeForPrint);
if (network) filled(document.getElementById("network"), {}, [networkOf(network)]);
if (location.hash) moveToCell();
else showNamed();
const chosenAt = fleet.querySelector(".selected")?.offsetTop ?? 0, box = fleet.parentNode;
if (chosenAt > box.clientHeight - 40) box.scrollTop = chosenAt - box.clientHeight / 2;
