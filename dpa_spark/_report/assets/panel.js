"use strict";

const LISTED_PARTS = 50;
const CHANGES = {
  unchanged: ["It has the same members."],
  changed: ["Its members changed.", "The larger moves were to or from "],
  merged: ["It was part of a merge.", "That was with "],
  split: ["It was part of a split.", "The other side of it: "],
  born: ["It is new.", "Its members came mainly from "],
  ended: ["It has ended.", "Its members went mainly to "],
};

function figuresOf(data, community) {
  return element("dl", {}, data.columns.flatMap((column) => {
    if (["name", "ties", "central_members"].includes(column.key)) return [];
    const value = data.cell(column.key, community);
    if (value === null) return [];
    const share = column.key === "size" ? ` (${asShare(value / data.vertices)} of all)` : "";
    return [element("dt", { title: column.meaning }, column.title),
      element("dd", {}, shown(column, value), share)];
  }));
}

function tiesOf(data, community) {
  const rows = (data.cell("ties", community) ?? []).map(([column, value, members, others]) =>
    [column, asId(value), counted(members), counted(others)]);
  const headings = ["Column", "Value", "Members", "Others"];
  const note = "Each masked value, and how many members and other entities hold it.";
  return [panelTable("ties", "What ties it together", headings, rows),
    rows.length ? element("p", { className: "note" }, note) : ""];
}

function changeOf(data, community, link) {
  if (!data.changeOf.has(community)) return [];
  const [change, before, after, joined, left, related] = data.changeOf.get(community);
  const [what, withWhom] = CHANGES[change];
  const sizes = ` Members: ${counted(before)} then, ${counted(after)} now. ` +
    `Joined: ${counted(joined)}. Left: ${counted(left)}. `;
  return [element("h3", {}, "Since the previous run"), element("p", { id: "change" }, what,
    change === "unchanged" ? "" : sizes, related.length ? [withWhom, spaced(related.map(link))] : "")];
}

function placeInHierarchy(data, community, link) {
  const above = data.pathTo(community).slice(0, -1);
  const parts = (data.partsOf.get(community) ?? []).slice(0, LISTED_PARTS).map(([part]) =>
    [link(part), counted(data.cell("size", part))]);
  return [
    above.length ? element("p", { id: "above" }, `Level ${above.length}. It lies in `, spaced(above.map(link))) : "",
    panelTable("parts", "Its largest parts", ["Community", "Members"], parts),
  ];
}

function neighboursOf(data, community, open) {
  const links = data.neighbours?.[data.rowOf.get(community)];
  if (!links || data.areMasked) return [];
  const items = links.map(([other, weight]) => element("li", {},
    element("button", { onclick: () => open(other) }, titleOf(data, other)),
    ` weight ${asNumber(weight)}`));
  return [element("h3", {}, "Its heaviest links"),
    items.length ? element("ul", { className: "links" }, items) : element("p", {}, "None.")];
}

function contentOf(data, community, vertex, open) {
  const link = (each) =>
    element("button", { onclick: () => open(each), ariaLabel: `Open community ${each}` }, asId(each));
  const period = data.history?.periods.at(-1);
  const past = [
    vertex === undefined ? [] : aboutVertex(data, vertex, community, link),
    community === data.remainder ? element("p", {}, "The remainder: small components that no edge joins.") : "",
    data.history ? historyOfCommunity(data.history, community, link) : [],
    changeOf(data, community, link),
  ];
  if (data.cell("size", community) === null) {
    const note = `This page has no members of it${period ? ` in ${period}` : ""}.`;
    return [past, element("p", { className: "note" }, note)];
  }
  return [past, period ? element("h3", {}, `In ${period}`) : "", figuresOf(data, community),
    takingAway(data, community), tiesOf(data, community), placeInHierarchy(data, community, link),
    membersOf(data, community, open), neighboursOf(data, community, open)];
}

/** Returns the function that opens the panel on a community, and perhaps one of its members. */
function makePanel(data) {
  const panel = document.getElementById("panel");
  // The open panel is a step in the history, so that Back closes it. A notebook's is not ours.
  const ownsHistory = window.parent === window;
  let opener = null;

  function show({ community, vertex }) {
    if (!panel.contains(document.activeElement)) opener = document.activeElement;
    const header = element("header", {}, element("h2", {}, titleOf(data, community)),
      element("button", { onclick: close }, "Close"));
    panel.replaceChildren(header, ...contentOf(data, community, vertex, open).flat(Infinity));
    panel.hidden = false;
    panel.scrollTop = 0;
    panel.focus();
  }

  function hide() {
    if (panel.hidden) return;
    panel.hidden = true;
    opener?.focus({ preventScroll: true });
  }

  function open(community, vertex) {
    if (ownsHistory) {
      history.scrollRestoration = "manual";
      history[panel.hidden ? "pushState" : "replaceState"]({ community, vertex }, "");
    }
    show({ community, vertex });
  }

  function close() {
    if (ownsHistory && !panel.hidden) history.back();
    hide();
  }

  const follow = () => (history.state ? show(history.state) : hide());
  window.addEventListener("popstate", follow);
  if (ownsHistory) follow();
  document.addEventListener("keydown", ({ key }) => key === "Escape" && close());
  return open;
}
