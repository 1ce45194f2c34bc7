"use strict";

const BRIDGED_COMMUNITIES = 10;

/** The top of a panel that was opened on a vertex. `link` gives the button of a community. */
function aboutVertex(data, vertex, community, link) {
  const { history } = data;
  const stay = history?.staysOf(vertex).at(-1);
  const id = asId(vertex, 2000);
  let words = ["It holds ", id, "."];
  if (stay && stay.last < history.periods.length - 1) {
    words = ["It held ", id, ` when that was last active, in ${history.periods[stay.last]}.`];
  } else if (data.cell("size", community) === 1) {
    words = [id, " stands alone: its community has no other member."];
  }
  const deeper = data.pathOf(vertex).slice(1).map((each, at) =>
    [String(at + 1), link(each), counted(data.cell("size", each))]);
  const shares = (data.membershipsOf.get(vertex) ?? []).map(([each, share], at) =>
    [[link(each), at ? "" : " its own"], asShare(share)]);
  return [
    element("p", { className: "found" }, words),
    panelTable("deeper", "Its deeper communities", ["Level", "Community", "Members"], deeper),
    panelTable("shares", "Its memberships", ["Community", "Share of its weight"], shares),
    history ? historyOfVertex(history, vertex, link) : [],
  ];
}

function fillBridges(data, open) {
  const withShare = ([community, share]) => [asId(community), ` (${asShare(share)}) `];
  document.querySelector("#bridges tbody")?.append(...data.bridges.map((vertex) => {
    const [own, ...others] = data.membershipsOf.get(vertex);
    return element("tr", { className: "opens", onclick: () => open(own[0], vertex) },
      element("td", {}, element("button", {}, asId(vertex))),
      element("td", {}, withShare(own)),
      element("td", {}, others.slice(0, BRIDGED_COMMUNITIES).map(withShare)));
  }));
}
