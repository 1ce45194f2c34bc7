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

  function present(community) {
    const { history } = data;
    if (history && !data.membersOf.has(community)) {
      return element("p", { className: "note" }, `This page has no members of it in ${history.periods.at(-1)}.`);
    }
    return [history ? element("h3", {}, `In ${history.periods.at(-1)}`) : "",
      figures(community), neighbours(community), members(community)].flat();
  }

  function found(vertex) {
    if (vertex === undefined) return [];
    const { history } = data;
    const stay = history?.staysOf(vertex).at(-1);
    const isAway = stay && stay.last < history.periods.length - 1;
    const words = isAway ? ["It held ", asId(vertex, 2000), ` when that was last active, in ${history.periods[stay.last]}.`]
      : ["It holds ", asId(vertex, 2000), "."];
    return [element("p", { className: "found" }, words), history ? historyOfVertex(history, vertex, link) : []].flat();
  }

  const link = (community) =>
    element("button", { onclick: () => open(community), ariaLabel: `Open community ${community}` }, asId(community));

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
      found(vertex),
      isRemainder ? element("p", {}, "The remainder: small components that no edge joins.") : "",
      data.history ? historyOfCommunity(data.history, community, link) : "",
      present(community),
    ].flat());
    panel.hidden = false;
    panel.scrollTop = 0;
    panel.focus();
  }

  document.addEventListener("keydown", ({ key }) => key === "Escape" && !panel.hidden && close());
  return open;
}
