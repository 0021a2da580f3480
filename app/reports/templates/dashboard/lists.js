// Searches, filters, sorts and exports a page's long list. The choices live in the browser's history, so that
// they outlast an update, a reload and a visit to another page.

const FORMULA = /^[=+\-@\t\r]/;
const collator = new Intl.Collator("en", { numeric: true });

const choices = () => ({ search: "", tag: "", sort: null, descending: false, allColumns: false, ...history.state });
const textOf = (cell) => (cell.querySelector("[aria-label]")?.ariaLabel ?? cell.textContent).trim().replace(/^–$/, "");
const valueOf = (cell) => ("value" in cell.dataset ? Number(cell.dataset.value) : textOf(cell));

function choose(changes) {
  history.replaceState({ ...choices(), ...changes }, "");
  arrangeList();
}

function sortRows(table, { sort, descending }) {
  const headers = [...table.tHead.rows[0].cells];
  const column = headers.findIndex((header) => textOf(header) === sort);
  headers.forEach((header, at) => (header.ariaSort = at !== column ? null : descending ? "descending" : "ascending"));
  const rows = [...table.tBodies[0].rows];
  const keyed = rows.map((row) => ({ row, rank: Number(row.dataset.rank), key: column < 0 ? "" : valueOf(row.cells[column]) }));
  const compare = (a, b) => (typeof a === "number" ? a - b : collator.compare(a, b));
  // A row without a value comes last in either direction.
  keyed.sort((a, b) => (a.key === "") - (b.key === "") || (descending ? -1 : 1) * compare(a.key, b.key) || a.rank - b.rank);
  if (keyed.some(({ row }, at) => row !== rows[at])) table.tBodies[0].replaceChildren(...keyed.map(({ row }) => row));
}

function arrangeList() {
  const table = document.querySelector("[data-list] table");
  if (!table) return;
  const chosen = choices();
  const terms = chosen.search.toLowerCase().split(",").map((term) => term.trim()).filter(Boolean);
  const rows = [...table.tBodies[0].rows];
  for (const row of rows) {
    const names = `${row.cells[0].textContent}\n${row.cells[0].title}`.toLowerCase();
    const isFound = !terms.length || terms.some((term) => names.includes(term));
    row.hidden = !isFound || (chosen.tag !== "" && !row.dataset.tags.split(" ").includes(chosen.tag));
  }
  sortRows(table, chosen);
  table.classList.toggle("stacks", chosen.allColumns);
  for (const tile of document.querySelectorAll("[data-tag]")) tile.ariaPressed = tile.dataset.tag === chosen.tag;
  if (byId("search").value !== chosen.search) byId("search").value = chosen.search;
  byId("all-columns").ariaPressed = chosen.allColumns;
  byId("found").textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length}`;
}

// A spreadsheet would run text that starts like a formula, so that gets an apostrophe.
function csvField(cell) {
  const value = valueOf(cell);
  if (typeof value === "number") return value;
  return `"${(FORMULA.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
}

on("input", "#search", (input) => choose({ search: input.value }));
on("click", "#all-columns", () => choose({ allColumns: !choices().allColumns }));
on("click", "[data-tag]", (tile) => choose({ tag: choices().tag === tile.dataset.tag ? "" : tile.dataset.tag }));
// Numbers start with the largest and text with A. The third press restores the first order.
on("click", "[data-list] th", (header) => {
  const [{ sort, descending }, isNumber] = [choices(), header.classList.contains("number")];
  if (sort !== textOf(header)) choose({ sort: textOf(header), descending: isNumber });
  else choose(descending === isNumber ? { descending: !isNumber } : { sort: null });
});
on("click", "#export", () => {
  const list = document.querySelector("[data-list]");
  const lines = [...list.querySelectorAll("tr:not([hidden])")].map((row) => `${[...row.cells].map(csvField).join(",")}\r\n`);
  // The byte order mark tells Excel that the file is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `${list.dataset.list}.csv` }).click();
  URL.revokeObjectURL(href);
});
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || !byId("search") || event.target.matches("input, select")) return;
  event.preventDefault();
  byId("search").focus();
});
