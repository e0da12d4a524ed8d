// Draw figures with plotly.js. A figure is `{title, caption, data, layout}`, or `{title, reason}` if it has nothing to show.
// Its `onZoom` is told the new range of its x axis, or null for all of it.

import { fill, h, save } from "./dom.js";
import { beforeRetry } from "./waiting.js";
import { alertBox } from "./widgets.js";

// Okabe and Ito's colours, which people with any common colour blindness can tell apart, with grey for their yellow.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999999"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "x", "star"];
const TEXT_KEYS = new Set(["text", "name", "ticktext", "hovertext"]);
const CONFIG = {
  displayModeBar: false,
  showSendToCloud: false,
  typesetMath: false,
  showTips: false,
  doubleClick: "autosize",
};
const HEIGHT = 300;

export const colour = (index) => COLOURS[index % COLOURS.length];
export const symbol = (index) => SYMBOLS[index % SYMBOLS.length];
export const axis = (text, options = {}) => ({ title: { text }, ...options });

/** A dashed line across the plot, at a value of "x" or "y". */
export function guide(name, value) {
  const other = name === "x" ? "y" : "x";
  const ends = { [`${name}0`]: value, [`${name}1`]: value, [`${other}0`]: 0, [`${other}1`]: 1 };
  return { type: "line", [`${other}ref`]: "paper", ...ends, line: { color: "#555", width: 1, dash: "dash" } };
}

let loading;

/** The library is large, so it loads once, and only for a page that draws. */
export function library() {
  loading ??= new Promise((resolve, reject) => {
    if (window.Plotly) return resolve(window.Plotly);
    const onerror = ({ target }) => {
      loading = null;
      target.remove();
      reject(Object.assign(new Error("The plotting library did not load."), { status: 0, mayPass: true }));
    };
    document.head.append(
      h("script", { src: document.body.dataset.plotly, onload: () => resolve(window.Plotly), onerror }),
    );
  });
  return loading;
}

/** plotly.js reads tags and links in its labels, so every label is escaped here, whoever wrote it. */
function escaped(value, isText = false) {
  if (typeof value === "string") return isText ? value.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`) : value;
  if (Array.isArray(value)) return value.map((each) => escaped(each, isText));
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, escaped(each, TEXT_KEYS.has(key))]));
}

function layoutOf({ title, layout }) {
  const styled = (own) => ({
    gridcolor: "#eceff2",
    linecolor: "#b5bec7",
    showline: true,
    zeroline: false,
    automargin: true,
    exponentformat: "e",
    minexponent: 7,
    separatethousands: true,
    ...own,
    title: { standoff: 8, ...own?.title },
  });
  return {
    height: HEIGHT,
    margin: { l: 56, r: 16, t: 12, b: 44 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2630" },
    colorway: COLOURS,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: 40 },
    dragmode: !matchMedia("(pointer: coarse)").matches && "zoom", // a finger's drag scrolls the page
    uirevision: title, // a live update keeps the zoom
    ...layout,
    xaxis: styled(layout.xaxis),
    yaxis: styled(layout.yaxis),
  };
}

const resizing = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (!target.isConnected) {
      resizing.unobserve(target);
      window.Plotly.purge(target);
    } else if (contentRect.width && Math.abs(contentRect.width - target.layout.width) > 1) {
      window.Plotly.relayout(target, { width: contentRect.width });
    }
  }
});

/** A place for one figure, which `draw` may replace many times. */
export function plot() {
  const [heading, canvas, caption] = [h("h3"), h("div.canvas", { role: "img" }), h("figcaption")];
  const download = (format) => async () => {
    const size = { width: canvas.layout.width, height: canvas.layout.height, scale: format === "png" ? 2 : 1 };
    const name = heading.textContent.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
    save(await window.Plotly.toImage(canvas, { format, ...size }), `${name.slice(0, 80)}.${format}`);
  };
  const button = (format) =>
    h("button", { onclick: download(format), title: "Download this plot" }, format.toUpperCase());
  const buttons = h("div.saves", { hidden: true }, button("png"), button("svg"));
  const element = h("figure", {}, h("div.heading", {}, heading, buttons), canvas, caption);

  let latest;

  function zoomed({ "xaxis.range[0]": start, "xaxis.range[1]": end, "xaxis.autorange": isWhole }) {
    if (isWhole) latest.onZoom?.(null);
    else if (start !== undefined || end !== undefined) latest.onZoom?.(canvas.layout.xaxis.range);
  }

  async function render(figure) {
    try {
      const plotly = await library();
      await new Promise((resolve) => setTimeout(resolve)); // by then it is in the page, and input has had its turn
      if (!canvas.isConnected) return;
      const layout = { ...layoutOf(figure), width: canvas.clientWidth };
      await plotly.react(canvas, escaped(figure.data), escaped(layout), CONFIG);
      canvas.removeAllListeners("plotly_relayout");
      canvas.on("plotly_relayout", zoomed);
      resizing.observe(canvas);
      buttons.hidden = Boolean(canvas.hidden);
    } catch (error) {
      fill(caption, alertBox(error.message));
      if (error.mayPass) beforeRetry(error).then(() => canvas.isConnected && figure === latest && draw(figure));
      else reportError(error);
    }
    element.removeAttribute("aria-busy");
  }

  function draw(figure) {
    latest = figure;
    fill(heading, figure.title);
    fill(caption, figure.reason ?? figure.caption);
    element.classList.toggle("wide", Boolean(figure.isWide));
    canvas.setAttribute("aria-label", figure.title);
    canvas.hidden = !figure.data;
    if (canvas.hidden) buttons.hidden = true;
    else {
      canvas.style.minHeight = `${figure.layout.height ?? HEIGHT}px`;
      element.setAttribute("aria-busy", "true");
      render(figure);
    }
    return element;
  }

  return { element, draw };
}

/** A grid of figures. One that keeps its title keeps its place, and is updated there. */
export function gallery({ isRoomy = false } = {}) {
  const element = h(isRoomy ? "div.figures.roomy" : "div.figures");
  let plots = new Map();
  return {
    element,
    draw(figures) {
      plots = new Map(figures.map(({ title }) => [title, plots.get(title) ?? plot()]));
      const shown = figures.map((figure) => plots.get(figure.title).draw(figure));
      return fill(element, shown);
    },
  };
}
