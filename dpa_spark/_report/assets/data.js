"use strict";

/** An element. Strings become text nodes, so no user's text is ever read as markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat());
  return made;
}

const counted = (count) => count.toLocaleString("en-US");
const asShare = (share) => `${Number((100 * share).toPrecision(3))}%`;
const asNumber = (value) => value.toLocaleString("en-US",
  Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

/** Long ids mostly differ at one end, so both stay. */
function asId(id, most = 60) {
  const letters = id.length > most ? [...id] : [];
  if (letters.length <= most) return element("bdi", {}, id);
  const ends = [letters.slice(0, most / 2), letters.slice(-most / 2)];
  return element("bdi", { title: id }, ends.map((end) => end.join("")).join("…"));
}

const spaced = (nodes) => nodes.flatMap((node) => [node, " "]);
const FORMS = {
  text: (text) => text,
  count: counted,
  number: asNumber,
  share: asShare,
  ids: (ids) => spaced(ids.map((id) => asId(id))),
  values: (values) => values.flatMap(([value, share]) => [asId(value), ` ${asShare(share)} `]),
};
const shown = (column, value) => (value === null ? "" : FORMS[column.form](value));

function decoded(id) {
  const packed = atob(document.getElementById(id).textContent);
  const bytes = Uint8Array.from(packed, (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

async function unpacked() {
  const data = await decoded("lookup");
  data.history = await unpackedHistory();
  data.rowOf = new Map(data.communities.map((community, row) => [community, row]));
  data.cell = (key, community) =>
    data.cells[data.columns.findIndex((each) => each.key === key)]?.[data.rowOf.get(community)];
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
  // The vertices of which only the history knows.
  const present = new Set(data.history && [...data.membersOf.values()].flat());
  data.away = data.history?.ids.filter((id) => !present.has(id)) ?? [];
  return data;
}

function titleOf(data, community) {
  const name = data.cell("name", community);
  return ["Community ", asId(community), name ? `: ${name}` : ""];
}
