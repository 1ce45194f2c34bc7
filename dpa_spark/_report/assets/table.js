"use strict";

function makeSearchable(section) {
  const rows = [...section.querySelectorAll("tbody tr")];
  const texts = rows.map((row) =>
    [...row.querySelectorAll(".searched")].map((cell) => cell.textContent.toLowerCase()).join("\n"));
  const input = section.querySelector("input");
  input.oninput = () => {
    const wanted = input.value.trim().toLowerCase();
    rows.forEach((row, at) => (row.hidden = !texts[at].includes(wanted)));
    const found = rows.filter((row) => !row.hidden).length;
    section.querySelector(".count").textContent = wanted ? `${found} of ${rows.length} rows match.` : "";
  };
}

function makeSortable(section) {
  const body = section.querySelector("tbody");
  const headers = [...section.querySelectorAll("th")];
  const byText = new Intl.Collator(undefined, { numeric: true }).compare;
  const compare = (one, other) => ("value" in one.dataset
    ? one.dataset.value - other.dataset.value
    : byText(one.textContent, other.textContent));
  headers.forEach((header, column) => {
    header.onclick = () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      headers.forEach((each) => (each.ariaSort = null));
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
    };
  });
}

for (const section of document.querySelectorAll("#communities")) {
  makeSearchable(section);
  makeSortable(section);
}
