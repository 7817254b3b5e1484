// Charts and the player, from the same figures as the reports.
import {card, h, language, t} from "./page.js";

let loading;
const plotly = () => loading ??= new Promise((resolve, reject) =>
  document.head.append(h("script", {src: "static/shared/plotly.js", onload: () => resolve(window.Plotly), onerror: reject})));

export async function draw(element, {data, layout}) {
  const library = await plotly();
  library.register(Object.values(window.surtoLocales));
  // A legend at the side would take a third of a narrow card.
  if (element.clientWidth < 700 && data.length < 16) layout = {...layout, legend: {...layout.legend, orientation: "h", x: 0, y: 1.02, yanchor: "bottom"}};
  if (element.isConnected) library.react(element, data, layout, {responsive: true, displaylogo: false, showSendToCloud: false, locale: language});
}

export function chartCard({title, caption, figure}) {
  const element = h("div.chart", {role: "group", "aria-label": title});
  requestAnimationFrame(() => draw(element, figure));
  return card(title, caption && h("p.note", caption), element);
}

// Returns the card, and a promise of the function that adds frames.
export function playerCard(film) {
  const player = h("div.player", h("canvas", {role: "img", "aria-label": t(film.title)}),
    h("div", h("table"), h("p.row", h("button"), h("output")), h("input", {type: "range", min: 0, max: 0, value: 0, "aria-label": t("Time")})));
  const note = film.note.split(/(?<=\.) /).map(sentence => t(sentence)).join(" ");
  return [card(t(film.title), h("p.note", note), player), window.surtoPlayer(player, film, t)];
}
