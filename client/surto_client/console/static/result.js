// A result, in the order of its report. The server has already put its words in the page's language.
import { chartCard, playerCard } from "./figures.js";
import { t } from "./language.js";
import { card, h, table, warningList } from "./page.js";

/** The cards of a result, from what view.py gives. The answer comes first, and the diagnostics are folded away. */
export function resultCards(view) {
  const [firstChart, ...otherCharts] = view.charts.filter((chart) => !chart.is_diagnostic);
  const diagnostics = view.charts.filter((chart) => chart.is_diagnostic);
  const player = view.film && playerCard(view.film).element;
  const findings = view.findings.length > 0 && findingsCard(view.findings);
  const assumptions = view.assumptions.map((text) => h("li", text));
  return [
    // A result that an earlier release stored has no answer, so it opens with any findings that it has.
    view.answer ? answerCard(view) : findings,
    warningList(view.warnings),
    view.film?.leads && player,
    firstChart && chartCard(firstChart),
    view.answer && findings,
    view.answer_tables.map(answerTableCard),
    !view.film?.leads && player,
    otherCharts.length > 0 && h("div.pairs", otherCharts.map(chartCard)),
    assumptions.length > 0 && card(t("Assumptions"), h("ul", assumptions)),
    diagnostics.length > 0 && foldedCharts(diagnostics),
    figuresCard(view),
  ];
}

function answerCard({ answer, caveat, headlines }) {
  const figures = headlines.map(({ label, value, detail }) =>
    h("div", h("dt", label), h("dd.value", value), h("dd.note", detail)),
  );
  const mainCaveat = h("p.caveat", h("b", t("Main caveat"), ". "), caveat);
  return card("", h("p.answer", answer), mainCaveat, h("dl.headlines", figures));
}

function findingsCard(findings) {
  const entries = findings.map(([topic, text]) => [h("dt", topic), h("dd", text)]);
  return card("", h("dl.findings", entries));
}

function answerTableCard({ title, caption, header, rows }) {
  return card(title, caption && h("p.note", caption), table([header, ...rows]));
}

/** Charts that are made only when the reader first unfolds them. */
function foldedCharts(charts) {
  const details = h("details.diagnostics", h("summary.card", t("Further charts and diagnostics")));
  details.addEventListener("toggle", () => details.append(h("div.pairs", charts.map(chartCard))), { once: true });
  return details;
}

/** The summary's figures and the short tables. The figures start unfolded if there are no findings in words. */
function figuresCard({ answer, findings, digest, digest_note: note, tables }) {
  const folds = Object.entries(tables).map(([name, rows]) =>
    h("details", h("summary", t("Table: {name}", { name })), table(rows)),
  );
  if (digest.length > 0) {
    const content = [h("summary", t("All the figures")), note && h("p.note", note), digest.map(table)];
    folds.unshift(h("details", { open: !answer && findings.length === 0 }, content));
  }
  return folds.length > 0 && card("", folds);
}
