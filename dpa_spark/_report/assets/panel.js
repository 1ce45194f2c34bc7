"use strict";

const MEMBERS_AT_ONCE = 100;

/** Returns the function that opens the panel on a community, and perhaps one of its members. */
function makePanel(data) {
  const panel = document.getElementById("panel");
  let opener = null;

  function figures(community) {
    const rows = data.columns.flatMap((column) => {
      const value = data.cell(column.key, community) ?? null;
      if (value === null || ["name", "central_members"].includes(column.key)) return [];
      const share = column.key === "size" ? ` (${asShare(value / data.vertices)} of all)` : "";
      return [element("dt", { title: column.meaning }, column.title),
        element("dd", {}, shown(column, value), share)];
    });
    return element("dl", {}, rows);
  }

  function neighbours(community) {
    const links = data.neighbours?.[data.rowOf.get(community)];
    if (!links) return [];
    const items = links.map(([other, weight]) => element("li", {},
      element("button", { onclick: () => open(other) }, titleOf(data, other)),
      ` weight ${asNumber(weight)}`));
    return [element("h3", {}, "Its heaviest links"),
      items.length ? element("ul", { className: "links" }, items) : element("p", {}, "None.")];
  }

  function members(community) {
    const ids = data.membersOf.get(community) ?? [];
    const size = data.cell("size", community) ?? ids.length;
    const list = element("p", { className: "ids" });
    const more = element("button", { className: "more" }, "Show more members");
    let done = 0;
    more.onclick = () => {
      const next = ids.slice(done, (done += Math.max(MEMBERS_AT_ONCE, done)));
      list.append(...spaced(next.map((id) => asId(id))));
      more.hidden = done >= ids.length;
    };
    more.onclick();
    const note = `This page holds ${counted(ids.length)} of them. dpa subgraph gives all.`;
    return [element("h3", {}, "Its members, the most central first"), list, more,
      ids.length < size ? element("p", { className: "note" }, note) : ""];
  }

  function close() {
    panel.hidden = true;
    opener?.focus();
  }

  function open(community, vertex) {
    if (!panel.contains(document.activeElement)) opener = document.activeElement;
    const isRemainder = community === data.remainder;
    panel.replaceChildren(...[
      element("header", {}, element("h2", {}, titleOf(data, community)),
        element("button", { onclick: close }, "Close")),
      vertex === undefined ? "" : element("p", { className: "found" }, "It holds ", asId(vertex, 2000), "."),
      isRemainder ? element("p", {}, "The remainder: small components that no edge joins.") : "",
      figures(community), neighbours(community), members(community),
    ].flat());
    panel.hidden = false;
    panel.scrollTop = 0;
    panel.focus();
  }

  document.addEventListener("keydown", ({ key }) => key === "Escape" && !panel.hidden && close());
  return open;
}
