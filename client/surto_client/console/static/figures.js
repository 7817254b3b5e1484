// Charts and the player, from the same figures as the reports.
import { language, t } from "./language.js";
import { card, h } from "./page.js";

let plotlyPromise;

/** plotly.js is large, so it is loaded when the first chart is drawn. */
function loadPlotly() {
  plotlyPromise ??= new Promise((resolve, reject) => {
    const onload = () => resolve(window.Plotly);
    document.head.append(h("script", { src: "static/shared/plotly.js", onload, onerror: reject }));
  });
  return plotlyPromise;
}

/** Draws a Plotly figure at an element's width, or updates the one that is there. */
export async function drawChart(element, figure) {
  const plotly = await loadPlotly();
  plotly.register(Object.values(window.surtoLocales));
  if (element.isConnected) {
    // Plotly writes the ranges that it chose into a layout, and they would not suit another width.
    const copy = { data: figure.data, layout: structuredClone(figure.layout) };
    const config = { displaylogo: false, showSendToCloud: false, locale: language };
    plotly.react(element, copy.data, window.surtoFit(copy, { width: element.clientWidth }), config);
  }
}

/** A card with a chart, which is drawn once the card is on the page, and again whenever its width changes. */
export function chartCard({ title, caption, figure }) {
  const element = h("div.chart", { role: "group", "aria-label": title });
  let drawnWidth = 0;
  const observer = new ResizeObserver(() => {
    if (!element.isConnected && drawnWidth > 0) {
      observer.disconnect();
    } else if (element.clientWidth > 0 && element.clientWidth !== drawnWidth) {
      drawnWidth = element.clientWidth;
      drawChart(element, figure);
    }
  });
  observer.observe(element);
  return card(title, caption && h("p.note", caption), element);
}

/** A card that plays an animation. Returns its `element`, and `ready`: a promise of the function that adds frames. */
export function playerCard(film) {
  const slider = h("input", { type: "range", min: 0, max: 0, value: 0, "aria-label": t("Time") });
  const player = h(
    "div.player",
    h("canvas", { role: "img", "aria-label": film.title }),
    h("div", h("table"), h("p.row", h("button"), h("output")), slider),
  );
  return { element: card(film.title, h("p.note", film.note), player), ready: window.surtoPlayer(player, film) };
}
