"use strict";

const [PIXELS_A_CHARACTER, PIXELS_A_LINE] = [6.5, 13];
const darkTheme = matchMedia("(prefers-color-scheme: dark)");
// A chart that takes drags would keep a finger from scrolling the page.
const hasTouch = matchMedia("(any-pointer: coarse)").matches;

function themed(layout) {
  const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const colours = { paper_bgcolor: colour("card"), plot_bgcolor: colour("card"), "font.color": colour("ink") };
  for (const axis of ["xaxis", "yaxis"].filter((each) => each in layout)) {
    colours[`${axis}.gridcolor`] = colour("line");
  }
  return colours;
}

/** Plotly sizes markers in pixels. Ours keep their radii in the plane, so they never overlap. */
function fitDiscs(plot) {
  const span = (axis) => axis.range[1] - axis.range[0];
  const { xaxis, yaxis, margin } = plot.layout;
  if (!plot.data.some((trace) => trace.meta)) return;
  const width = plot.clientWidth - margin.l - margin.r;
  const scale = Math.min(width / span(xaxis), plot.clientHeight / span(yaxis));
  plot.data.forEach((trace, index) => {
    if (!trace.meta) return;
    const sizes = trace.meta.radii.map((radius) => 2 * radius * scale);
    const labels = (trace.meta.labels ?? []).map((lines, at) => {
      const wide = PIXELS_A_CHARACTER * Math.max(...lines.map((each) => each.length));
      return sizes[at] >= Math.hypot(wide, PIXELS_A_LINE * lines.length) ? lines.join("<br>") : "";
    });
    Plotly.restyle(plot, { "marker.size": [sizes], text: [labels] }, index);
  });
}

function zoom(plot, factor) {
  const scaled = ({ range: [low, high] }) =>
    [-1, 1].map((side) => (low + high + side * factor * (high - low)) / 2);
  const { xaxis, yaxis } = plot.layout;
  Plotly.relayout(plot, { "xaxis.range": scaled(xaxis), "yaxis.range": scaled(yaxis) });
}

function save(plot, filename, format) {
  const size = { width: plot.clientWidth, height: plot.clientHeight };
  Plotly.downloadImage(plot, { filename, format, ...size, scale: format === "png" ? 3 : 1 });
}

/** The list and the picture always show the same box. One that holds no other is only opened. */
function followClicks(plot, list, open) {
  const showLevel = () => Plotly.restyle(plot, { level: list.value });
  list.onchange = showLevel;
  plot.on("plotly_treemapclick", ({ points: [point], nextLevel }) => {
    if ([...list.options].some(({ value }) => value === nextLevel)) {
      list.value = nextLevel;
      showLevel();
    }
    open(point);
    return false;
  });
}

async function draw(card, { name, data, layout }, open) {
  const plot = card.querySelector(".plot");
  const theme = () => Plotly.relayout(plot, themed(layout));
  layout.dragmode = name === "network" && !hasTouch && "zoom";
  await Plotly.newPlot(plot, data, layout, { displayModeBar: false, doubleClick: "reset" });
  await theme();
  darkTheme.addEventListener("change", theme);
  // A community, or a community and one of its members.
  const openPoint = ({ customdata }) => customdata && open(...[customdata].flat());
  if (name === "tree") followClicks(plot, card.querySelector("select"), openPoint);
  if (["network", "lifelines", "flow"].includes(name)) {
    plot.on("plotly_click", ({ points: [point] }) => openPoint(point));
  }
  plot.on("plotly_relayout", () => fitDiscs(plot));
  fitDiscs(plot);
  new ResizeObserver(() => plot.clientWidth && Plotly.Plots.resize(plot)).observe(plot);
  for (const button of card.querySelectorAll("button")) {
    const { format, zoom: factor } = button.dataset;
    button.onclick = () => (format ? save(plot, name, format) : zoom(plot, Number(factor)));
  }
}

function drawFigures(open) {
  const figures = Object.values(JSON.parse(document.getElementById("figures").textContent));
  // All heights first, as the network grows with the figures beside it.
  for (const { name, layout } of figures.filter(({ layout }) => layout.height)) {
    document.querySelector(`#${name} .plot`).style.height = `${layout.height}px`;
    delete layout.height;
  }
  return Promise.all(figures.map((each) => draw(document.getElementById(each.name), each, open)));
}
