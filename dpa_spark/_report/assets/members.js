"use strict";

const MEMBERS_AT_ONCE = 100;
// As in the CSV files that a run writes: text that a spreadsheet would run gets an apostrophe.
const FORMULA = /^'*(\s*[=+\-@]|[\t\r])/;
const HARMLESS = /^'*([+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|@[\p{L}\p{N}_.]+|[+\-@])$/u;

function asCell(text, needsQuotes) {
  const safe = FORMULA.test(text) && !HARMLESS.test(text) ? `'${text}` : text;
  return needsQuotes.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** By the old command, as the clipboard's own interface is barred in a notebook's frame. */
function copyMembers(ids, button) {
  const value = ids.map((id) => asCell(id, /^"|[\t\r\n]/)).join("\n");
  const field = element("textarea", { value, readOnly: true });
  button.after(field);
  field.select();
  button.textContent = document.execCommand("copy") ? "Copied" : "The browser refused";
  field.remove();
  button.focus();
}

function saveMembers(ids, community) {
  const rows = [["id", "community"], ...ids.map((id) => [id, community])];
  const text = rows.map((row) => `${row.map((cell) => asCell(cell, /^\s|\s$|[",;\t\r\n]/))}\n`);
  // Without the mark, Excel would not read it as UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...text], { type: "text/csv" }));
  element("a", { href, download: `community-${community.slice(0, 60)}.csv` }).click();
}

/** The buttons that copy and save the members. Masks would be of no use. */
function takingAway(data, community) {
  const ids = data.membersIn(community);
  if (data.areMasked || !ids.length) return [];
  const size = data.cell("size", community);
  const which = ids.length < size ? `${counted(ids.length)} of ${counted(size)} members` : "members";
  return element("div", { className: "actions" },
    element("button", { onclick: ({ target }) => copyMembers(ids, target) }, `Copy ${which}`), " ",
    element("button", { onclick: () => saveMembers(ids, community) }, `Save ${which} as CSV`));
}

/** `open` opens the panel on a community and one of its members. */
function membersOf(data, community, open) {
  const ids = data.membersIn(community);
  const isWhole = ids.length >= data.cell("size", community);
  const list = element("p", { className: "ids" });
  const more = element("button", { className: "more" }, "Show more members");
  const member = (id) => element("button", { onclick: () => open(data.pathTo(community)[0], id) }, asId(id));
  let done = 0;
  more.onclick = () => {
    list.append(...ids.slice(done, (done += Math.max(MEMBERS_AT_ONCE, done))).map(member));
    more.hidden = done >= ids.length;
  };
  more.onclick();
  asOneTabStop(list);
  const source = data.pathTo(community).length > 1 ? "The table of the hierarchy has" : "dpa subgraph gives";
  const note = `This page holds ${counted(ids.length)} of them. ${source} all.`;
  return [element("h3", {}, "Its members, the most central first"),
    isWhole ? "" : element("p", { className: "note" }, note), list, more];
}
