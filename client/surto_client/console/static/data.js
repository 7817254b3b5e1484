// The list of datasets, and one dataset with its epidemic curve.
import { api, hasRole, query } from "./api.js";
import { chartCard } from "./figures.js";
import { countList, datasetLink, uploadCard } from "./imports.js";
import { formatNumber, formatTime, language, t } from "./language.js";
import {
  actionButton,
  card,
  emptyState,
  field,
  h,
  readInputs,
  select,
  setChildren,
  setTitle,
  table,
  warningList,
} from "./page.js";

// The API takes a list for each of these filters, and the page offers one value.
const LIST_FILTERS = ["code", "place", "ward", "source"];

/** Draws the list of the team's datasets in `root`, beside the form for an import. */
export async function dataPage(root) {
  setTitle(t("Data"));
  const names = await api("datasets");
  const items = names.map((name) => h("li", h("a", { href: datasetLink(name) }, name)));
  const list =
    items.length > 0 ? h("ul", items) : emptyState(t("There is none yet. Import an export to make the first."));
  setChildren(root, h("h1", t("Data")), h("div.columns", uploadCard(), card(t("Datasets"), list)));
}

/** Draws a dataset in `root`: what it holds, its curve under the chosen filters, and its imports. */
export async function datasetPage(root, name) {
  setTitle(name);
  const path = `datasets/${encodeURIComponent(name)}`;
  const dataset = await api(path);
  const inputs = filterInputs(dataset);
  const errorArea = h("div");
  const curve = h("div.stack");
  let latestRequest = 0;

  async function drawCurve() {
    latestRequest += 1;
    const thisRequest = latestRequest;
    const view = await fetchCurve(path, readInputs(inputs));
    if (thisRequest !== latestRequest) {
      return;
    }
    setChildren(
      curve,
      view.charts.length > 0 ? view.charts.map(chartCard) : card("", emptyState(t("There is no curve to show."))),
      warningList(view.warnings),
    );
  }

  async function forecast() {
    const job = await api(`${path}/situation`, situationRequest(readInputs(inputs)));
    location.hash = `#/job/${job.id}`;
  }

  async function deleteDataset() {
    if (confirm(t("Delete {name}, with every study that used it? This cannot be undone.", { name }))) {
      await api(path, null, "DELETE");
      location.hash = "#/data";
    }
  }

  for (const input of Object.values(inputs)) {
    input.onchange = drawCurve;
  }
  setChildren(
    root,
    h(
      "div.row",
      h("h1", name),
      hasRole("administrator") && actionButton("button", t("Delete"), errorArea, deleteDataset),
      hasRole("analyst") && actionButton("button.primary", t("Forecast these cases"), errorArea, forecast),
    ),
    errorArea,
    card("", holdingsList(dataset.holdings), filterFields(dataset, inputs)),
    curve,
    h("div.columns", importLogCard(dataset.imports), uploadCard(name)),
  );
  await drawCurve();
}

async function fetchCurve(path, filters) {
  try {
    return await api(`page/${path}/curve${query(filters)}`);
  } catch (error) {
    return { charts: [], warnings: [error.message] };
  }
}

function situationRequest(filters) {
  const request = {};
  for (const [key, value] of Object.entries(filters)) {
    // `by` is only for the curve.
    if (key !== "by") {
      request[key] = LIST_FILTERS.includes(key) ? [value] : value;
    }
  }
  return { ...request, language };
}

function holdingsList(holdings) {
  const counts = [
    [t("Patients"), holdings.patients],
    [t("Admissions and visits"), holdings.encounters],
    [t("Diagnoses"), holdings.diagnoses],
    [t("Laboratory results"), holdings.lab_results],
    [t("Notified cases"), holdings.notified_cases],
    [t("Beds"), holdings.beds],
    [t("Intensive-care beds"), holdings.icu_beds],
  ];
  return countList(counts.filter(([, count]) => count));
}

function filterInputs(dataset) {
  const anyOf = (values) => select([["", t("Any")], ...values.map((value) => [value, value])]);
  return {
    code: h("input", { list: "codes", size: 16 }),
    definition: anyOf(dataset.definitions),
    place: h("input", { size: 10 }),
    ward: anyOf(dataset.wards),
    ages: h("input", { size: 6, placeholder: "60+" }),
    source: anyOf(dataset.sources),
    by: select([
      ["week", t("Week")],
      ["day", t("Day")],
    ]),
  };
}

/** The filters, without the menus that would offer no choice. */
function filterFields(dataset, inputs) {
  const row = h(
    "div.row.bottom",
    field(t("Codes"), inputs.code),
    dataset.definitions.length > 0 && field(t("Case definition"), inputs.definition),
    field(t("Place"), inputs.place),
    dataset.wards.length > 0 && field(t("Ward"), inputs.ward),
    field(t("Ages"), inputs.ages),
    dataset.sources.length > 1 && field(t("Source"), inputs.source),
    field(t("By"), inputs.by),
  );
  const suggestedCodes = dataset.codes.map((value) => h("option", { value }));
  return [row, h("datalist", { id: "codes" }, suggestedCodes)];
}

function importLogCard(reports) {
  const header = [t("When"), t("Owner"), t("Formats"), t("Rows read"), t("Rows rejected")];
  const rows = reports.map((report) => [
    formatTime(report.time),
    report.user,
    report.formats.join(", "),
    formatNumber(report.rows),
    formatNumber(report.rejected),
  ]);
  return card(t("Imports"), table([header, ...rows]));
}
