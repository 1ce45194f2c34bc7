"use strict";

unpacked().then(async (data) => {
  if (data.vertices) {
    const open = makePanel(data);
    makeSearch(data, open, makeTable(data, open));
    for (const button of document.querySelectorAll("[data-community]")) {
      button.onclick = () => open(button.dataset.community);
    }
    await drawFigures(open);
  }
  document.body.classList.add("drawn");
});
