"use strict";

const CENTRAL_MEMBERS = 5;

function decoded(id) {
  const packed = atob(document.getElementById(id).textContent);
  const bytes = Uint8Array.from(packed, (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

/** For each first cell, the other cells of its rows. */
function grouped(rows) {
  const groups = new Map();
  for (const [key, ...cells] of rows) {
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(cells);
  }
  return groups;
}

function addMembers(data) {
  data.membersOf = new Map();
  let first = 0;
  data.groups.forEach((community, at) =>
    data.membersOf.set(community, data.members.slice(first, (first += data.counts[at]))));
  for (const community of data.communities) {
    const central = data.cell("central_members", community);
    if ((data.membersOf.get(community) ?? []).length < central.length) {
      data.membersOf.set(community, central);
    }
  }
}

function addHierarchy(data) {
  const leafOf = new Map(data.leaves.map((leaf, at) => [data.members[at], leaf]));
  data.parentOf = new Map(data.branches.map(([community, parent]) => [community, parent]));
  data.partsOf = grouped(data.branches.map(([community, parent]) => [parent, community]));
  /** From level 0 down to this community. */
  data.pathTo = (community) => {
    const parent = data.parentOf.get(community) ?? null;
    return parent === null ? [community] : [...data.pathTo(parent), community];
  };
  data.pathOf = (vertex) => (leafOf.get(vertex) ? data.pathTo(leafOf.get(vertex)) : []);
  /** Of a community of any level. */
  data.membersIn = (community) => {
    const [top, ...deeper] = data.pathTo(community);
    const ids = data.membersOf.get(top) ?? [];
    return deeper.length ? ids.filter((id) => data.pathOf(id).includes(community)) : ids;
  };
}

async function unpacked() {
  const data = await decoded("lookup");
  data.history = await unpackedHistory();
  data.rowOf = new Map(data.communities.map((community, row) => [community, row]));
  const cells = new Map(data.columns.map(({ key }, at) => [key, data.cells[at]]));
  const sizes = new Map(data.groups.map((community, at) => [community, data.sizes[at]]));
  for (const [community, , size] of data.branches) sizes.set(community, size);
  /** Of a community that the table lacks, only the size and the members are known. */
  data.cell = (key, community) => {
    if (data.rowOf.has(community)) return cells.get(key)?.[data.rowOf.get(community)] ?? null;
    if (key === "central_members") return data.membersIn(community).slice(0, CENTRAL_MEMBERS);
    return (key === "size" && sizes.get(community)) || null;
  };
  addMembers(data);
  addHierarchy(data);
  data.membershipsOf = grouped(data.memberships);
  data.changeOf = new Map(data.changes.map(([community, ...change]) => [community, change]));
  // The vertices of which only the history knows.
  const present = new Set(data.history && [...data.membersOf.values()].flat());
  data.away = data.history?.ids.filter((id) => !present.has(id)) ?? [];
  return data;
}

function titleOf(data, community) {
  const name = data.cell("name", community);
  return ["Community ", asId(community), name ? `: ${name}` : ""];
}
