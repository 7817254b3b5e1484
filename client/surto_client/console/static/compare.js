// Several runs on the same axes.
import { api, query } from "./api.js";
import { chartCard } from "./figures.js";
import { formatNumber, t } from "./language.js";
import { card, emptyState, h, setChildren, setTitle, table } from "./page.js";

/** Draws the comparison of these jobs in `root`: how their scenarios differ, their curves and their figures. */
export async function comparePage(root, ...jobIds) {
  setTitle(t("Comparison"));
  setChildren(root, h("h1", t("Comparison")), card("", emptyState(t("Loading…"))));
  const view = await api(`page/comparison${query({ job: jobIds })}`);
  const answers = view.names.map((name, i) => [
    h("dt", h("a", { href: `#/job/${jobIds[i]}` }, name)),
    h("dd", view.answers[i]),
  ]);
  setChildren(
    root,
    h("h1", t("Comparison")),
    card("", h("dl.answers", answers)),
    differencesCard(view),
    view.charts.length > 0
      ? h("div.pairs", view.charts.map(chartCard))
      : card("", emptyState(t("These runs have no curves in common."))),
    hasRows(view.figures) && card(t("Figures"), table(view.figures)),
  );
}

function differencesCard(view) {
  return card(
    t("What differed"),
    hasRows(view.differences) ? table(view.differences) : h("p", t("Nothing: the scenarios are the same.")),
    view.more_differences > 0 && h("p.note", t("And {count} more.", { count: formatNumber(view.more_differences) })),
  );
}

/** Whether a table has more than its header. */
function hasRows(rows) {
  return rows.length > 1;
}
