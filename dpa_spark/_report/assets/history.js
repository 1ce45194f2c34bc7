"use strict";

/** The lives of the vertices and of the communities. Null for a run without periods. */
async function unpackedHistory() {
  if (!document.getElementById("histories")) return null;
  const { periods, ids, counts, first, length, community, lives } = await decoded("histories");
  const starts = new Map();
  let start = 0;
  ids.forEach((id, at) => starts.set(id, [start, (start += counts[at])]));

  function staysOf(id) {
    const [from, to] = starts.get(id) ?? [0, 0];
    return community.slice(from, to).map((each, at) =>
      ({ community: each, first: first[from + at], last: first[from + at] + length[from + at] - 1 }));
  }

  const lastCommunityOf = (id) => community[starts.get(id)[1] - 1];
  return { periods, ids, staysOf, lastCommunityOf, lives: new Map(lives) };
}

/** `link` gives the button that opens a community. */
function historyOfVertex({ periods, staysOf }, vertex, link) {
  const rows = staysOf(vertex).map(({ community, first, last }) =>
    [first === last ? periods[first] : `${periods[first]} to ${periods[last]}`, link(community)]);
  return panelTable("stays", "Where this vertex has been", ["When", "Community"], rows);
}

function historyOfCommunity({ periods, lives }, community, link) {
  const rows = (lives.get(community) ?? []).map(([at, size, change, ...others]) =>
    [periods[at], counted(size), [at ? change : "", " ", ...spaced(others.map(link))]]);
  return panelTable("life", "Its life", ["When", "Members", "What happened, with whom"], rows);
}
