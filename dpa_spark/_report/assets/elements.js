"use strict";

/** An element. Strings become text nodes, so no user's text is ever read as markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat(Infinity));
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
const line = (what, figure) =>
  element("div", { className: "line" }, element("div", {}, what), " ", element("span", {}, figure));

const TIES_IN_A_ROW = 2;
const FORMS = {
  text: (text) => text,
  count: counted,
  number: asNumber,
  share: asShare,
  ids: (ids) => spaced(ids.map((id) => asId(id))),
  values: (values) => values.map(([value, share]) => line(asId(value), asShare(share))),
  counts: (counts) => counts.map(([what, count]) => `${counted(count)} ${what}`).join(", "),
  ties: (ties) => ties.slice(0, TIES_IN_A_ROW).map(([column, value, members]) =>
    line([`${column} `, asId(value)], `${counted(members)} members`)),
};
const shown = (column, value) => (value === null ? "" : FORMS[column.form](value));

/** With its heading. Nothing if there are no rows. */
function panelTable(id, title, headings, rows) {
  if (!rows.length) return [];
  const row = (tag, cells) => element("tr", {}, cells.map((cell) => element(tag, {}, cell)));
  return [element("h3", {}, title), element("table", { id },
    element("thead", {}, row("th", headings)),
    element("tbody", {}, rows.map((cells) => row("td", cells))))];
}

/** Tab passes all the buttons of a list at once, and the arrow keys move among them. */
function asOneTabStop(list) {
  const buttons = () => [...list.querySelectorAll("button")];
  function choose(chosen) {
    for (const button of buttons()) button.tabIndex = button === chosen ? 0 : -1;
  }
  const keepOne = () => choose(buttons().find((button) => button.tabIndex === 0));
  new MutationObserver(keepOne).observe(list, { childList: true });
  keepOne();
  list.addEventListener("focusin", ({ target }) => choose(target));
  list.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key];
    if (!step || event.altKey || event.metaKey) return;
    event.preventDefault();
    buttons()[buttons().indexOf(event.target) + step]?.focus();
  });
}
