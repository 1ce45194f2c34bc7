"use strict";

const LISTED_MATCHES = 20;
// Unicode does not decompose these into a letter and an accent.
const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };

/** Without case and accents. */
function folded(text) {
  const lower = text.toLowerCase();
  if (!/[^ -~]/.test(lower)) return lower;
  return lower.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").normalize("NFC")
    .replace(/[ßæœøłđı]/g, (letter) => PLAIN_LETTERS[letter]);
}

/** Those of any level, and those that have ended. */
const allCommunities = (data) => new Set([...data.communities, ...data.groups, ...data.parentOf.keys(),
  ...data.changeOf.keys(), ...(data.history?.lives.keys() ?? [])]);

/** Exact matches first, then those in another case or accent, at the start, and anywhere. */
function matchesOf(data, known, wanted) {
  const plain = folded(wanted);
  const tiers = [[], [], [], []];
  const communities = new Set();
  let count = 0;
  function add(tier, community, vertex) {
    if (tiers[tier].length < LISTED_MATCHES) tiers[tier].push({ community, vertex });
    communities.add(community);
    count += 1;
  }
  function test(text, community, vertex) {
    const own = folded(text);
    const at = own.indexOf(plain);
    if (at >= 0) add(text === wanted ? 0 : own === plain ? 1 : at === 0 ? 2 : 3, community, vertex);
  }
  for (const [community, ids] of data.membersOf) for (const id of ids) test(id, community, id);
  for (const id of data.away) test(id, data.history.lastCommunityOf(id), id);
  // Also as the page writes it: "Community 3", and perhaps its name.
  const titled = plain.replace(/^community\s*/, "");
  const ids = [plain, titled, titled.split(": ")[0]];
  for (const community of known) {
    if (ids.includes(folded(community))) add(0, community);
    else test(data.cell("name", community) ?? "", community);
  }
  const isExact = tiers[0].some(({ vertex }) => vertex !== undefined || titled !== plain);
  return { best: tiers.flat().slice(0, LISTED_MATCHES), communities, count, isExact };
}

function wordsFor(data, { community, vertex }) {
  if (vertex === undefined) return titleOf(data, community);
  const isAlone = data.cell("size", community) === 1 && data.membersOf.get(community)[0] === vertex;
  return [asId(vertex, 400), isAlone ? " stands alone, as " : " in ", titleOf(data, community)];
}

function makeSearch(data, open, filterTable) {
  const form = document.getElementById("search");
  const [input, list, status, beyond] = ["input", "ul", "[role=status]", ".beyond"]
    .map((selector) => form.querySelector(selector));
  const known = allCommunities(data);

  function update() {
    const wanted = input.value.trim();
    const found = wanted ? matchesOf(data, known, wanted) : null;
    list.replaceChildren(...(found?.best ?? []).map((match) => element("li", {},
      element("button", { onclick: () => open(match.community, match.vertex) }, wordsFor(data, match)))));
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
    const action = { Enter: "click", ArrowDown: "focus" }[event.key];
    if (!action || event.isComposing) return;
    event.preventDefault();
    list.querySelector("button")?.[action]();
  };
  // On the way back to the page, a browser may fill the field without an event.
  window.addEventListener("pageshow", () => setTimeout(update));
  update();
}
