"use strict";

const ROWS_AT_ONCE = 200;

/** Returns the function that shows only some communities, in their order, or with null all. */
function makeTable(data, open) {
  const section = document.getElementById("communities");
  const [head, body, scroller, more, count] = ["thead tr", "tbody", ".scrolling", ".more", ".count"]
    .map((selector) => section.querySelector(selector));
  const columns = [{ key: "id", title: "Id", form: "text", meaning: "" }, ...data.columns];
  const classOf = ({ form }) => (["count", "number", "share"].includes(form) ? "number" : form);
  const byText = new Intl.Collator(undefined, { numeric: true }).compare;
  let [matches, rows, chosenOrder] = [null, [], null];
  const order = () => chosenOrder ?? (matches ? null : { key: "size", sign: -1 });

  function rowOf(community) {
    const figures = data.columns.map((column) =>
      element("td", { className: classOf(column) }, shown(column, data.cell(column.key, community))));
    const button = element("button", { ariaLabel: `Open community ${community}` }, asId(community));
    return element("tr", { className: "opens", onclick: () => open(community) }, element("td", {}, button), figures);
  }

  function extend() {
    body.append(...rows.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE).map(rowOf));
    more.hidden = body.rows.length === rows.length;
    count.textContent = rows.length
      ? `Rows: ${counted(body.rows.length)} of ${counted(rows.length)}${order() ? "" : ", the best match first"}.`
      : "No community of this table matches.";
  }

  /** Blanks go last, either way. */
  function sorted(communities, { key, sign }) {
    const valued = communities.map((each) => [key === "id" ? each : data.cell(key, each), each]);
    valued.sort(([a], [b]) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return sign * (typeof a === "number" ? a - b : byText(String(a), String(b)));
    });
    return valued.map(([, community]) => community);
  }

  function restart() {
    const now = order();
    rows = matches ?? data.communities;
    if (now) rows = sorted(rows, now);
    columns.forEach(({ key }, at) => {
      head.children[at].ariaSort = key === now?.key ? (now.sign > 0 ? "ascending" : "descending") : null;
    });
    body.replaceChildren();
    scroller.scrollTop = 0;
    extend();
  }

  head.append(...columns.map((column) => {
    const header = element("th", { className: classOf(column), title: column.meaning, scope: "col" },
      element("button", {}, column.title));
    header.onclick = () => {
      chosenOrder = { key: column.key, sign: header.ariaSort === "ascending" ? -1 : 1 };
      restart();
    };
    return header;
  }));
  more.onclick = extend;
  return (communities) => {
    matches = communities && [...communities].filter((each) => data.cell("size", each) !== null);
    restart();
  };
}
