"use strict";

const ROWS_AT_ONCE = 200;

/** Returns the function that shows only some communities, in their order, or with null all. */
function makeTable(data, open) {
  const section = document.getElementById("communities");
  const [head, body, scroller, more, count] = ["thead tr", "tbody", ".scrolling", ".more", ".count"]
    .map((selector) => section.querySelector(selector));
  const columns = [{ title: "Id", form: "text", meaning: "" }, ...data.columns];
  const cells = [data.communities, ...data.cells];
  const classOf = ({ form }) => (["count", "number", "share"].includes(form) ? "number" : form);
  const byText = new Intl.Collator(undefined, { numeric: true }).compare;
  let [rows, order] = [[], null];

  function rowOf(row) {
    const community = data.communities[row];
    const figures = data.columns.map((column, at) =>
      element("td", { className: classOf(column) }, shown(column, data.cells[at][row])));
    const button = element("button", { ariaLabel: `Open community ${community}` }, asId(community));
    return element("tr", { onclick: () => open(community) }, element("td", {}, button), figures);
  }

  function extend() {
    body.append(...rows.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE).map(rowOf));
    more.hidden = body.rows.length === rows.length;
    count.textContent = `Rows: ${counted(body.rows.length)} of ${counted(rows.length)}.`;
  }

  function restart() {
    if (order) {
      const [values, sign] = [cells[order.column], order.sign];
      // Blanks go last, either way.
      rows.sort((one, other) => {
        const [a, b] = [values[one], values[other]];
        if (a === null || b === null) return (a === null) - (b === null) || one - other;
        return sign * (typeof a === "number" ? a - b : byText(String(a), String(b))) || one - other;
      });
    }
    body.replaceChildren();
    scroller.scrollTop = 0;
    extend();
  }

  head.append(...columns.map((column, at) => {
    const header = element("th", { className: classOf(column), title: column.meaning, scope: "col" },
      element("button", {}, column.title));
    if (column.key === "size") header.ariaSort = "descending";
    header.onclick = () => {
      order = { column: at, sign: header.ariaSort === "ascending" ? -1 : 1 };
      for (const each of head.children) each.ariaSort = null;
      header.ariaSort = order.sign > 0 ? "ascending" : "descending";
      restart();
    };
    return header;
  }));
  more.onclick = extend;
  return (communities) => {
    rows = [...(communities ?? data.communities)].map((each) => data.rowOf.get(each))
      .filter((row) => row !== undefined);
    restart();
  };
}
