"use strict";

unpacked().then(async (data) => {
  if (data.vertices) {
    const open = makePanel(data);
    makeSearch(data, open, makeTable(data, open));
    fillBridges(data, open);
    for (const button of document.querySelectorAll("[data-community]")) {
      button.onclick = () => open(button.dataset.community);
    }
    document.querySelectorAll("#search ul, #communities :is(thead tr, tbody), #bridges tbody, #events dl")
      .forEach(asOneTabStop);
    await drawFigures(open);
  }
  document.body.classList.add("drawn");
});
