"use strict";

const LISTED_MATCHES = 20;

/** Exact matches first, then those in another case, at the start, and anywhere. */
function matchesOf(data, wanted) {
  const folded = wanted.toLowerCase();
  const tiers = [[], [], [], []];
  const communities = new Set();
  let count = 0;
  function test(text, community, vertex) {
    const lower = text.toLowerCase();
    const at = lower.indexOf(folded);
    if (at < 0) return;
    const tier = tiers[text === wanted ? 0 : lower === folded ? 1 : at === 0 ? 2 : 3];
    if (tier.length < LISTED_MATCHES) tier.push({ community, vertex });
    communities.add(community);
    count += 1;
  }
  for (const [community, ids] of data.membersOf) for (const id of ids) test(id, community, id);
  for (const id of data.away) test(id, data.history.lastCommunityOf(id), id);
  for (const community of data.history?.lives.keys() ?? []) {
    if (!data.rowOf.has(community) && community.toLowerCase() === folded) test(community, community);
  }
  const names = data.cells[data.columns.findIndex(({ key }) => key === "name")];
  data.communities.forEach((community, row) => {
    if (community.toLowerCase() === folded) test(community, community);
    else if (names) test(names[row] ?? "", community);
  });
  const isExact = tiers[0].some(({ vertex }) => vertex !== undefined);
  return { best: tiers.flat().slice(0, LISTED_MATCHES), communities, count, isExact };
}

function makeSearch(data, open, filterTable) {
  const form = document.getElementById("search");
  const [input, list, status, beyond] = ["input", "ul", "[role=status]", ".beyond"]
    .map((selector) => form.querySelector(selector));

  function update() {
    const wanted = input.value.trim();
    const found = wanted ? matchesOf(data, wanted) : null;
    list.replaceChildren(...(found?.best ?? []).map(({ community, vertex }) => element("li", {},
      element("button", { type: "button", onclick: () => open(community, vertex) },
        vertex === undefined ? [] : [asId(vertex, 400), " in "], titleOf(data, community)))));
    const some = found?.count > LISTED_MATCHES ? ` The best ${LISTED_MATCHES} are listed.` : "";
    status.textContent = found ? `Matches: ${counted(found.count)}.${some}` : "";
    if (beyond) {
      beyond.hidden = !found || found.isExact;
      beyond.querySelector("var").textContent = `'${wanted.replaceAll("'", "'\\''")}'`;
    }
    filterTable(found && new Set([...found.best.map((each) => each.community), ...found.communities]));
  }

  input.oninput = update;
  // A notebook's frame may not submit a form.
  input.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    list.querySelector("button")?.click();
  };
  // On the way back to the page, a browser may fill the field without an event.
  window.addEventListener("pageshow", () => setTimeout(update));
  update();
}
