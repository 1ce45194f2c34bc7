"use strict";

unpacked().then(async (data) => {
  if (data.vertices) {
    const open = makePanel(data);
    makeSearch(data, open, makeTable(data, open));
    await drawFigures(open);
  }
  document.body.classList.add("drawn");
});
