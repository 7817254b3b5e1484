// Uploading a hospital's export, and the report of what was understood of it.
import { api, hasRole } from "./api.js";
import { formatNumber, t } from "./language.js";
import { card, errorAlert, field, h, setChildren, table, warningList } from "./page.js";

// More rejected rows than this start collapsed.
const MAX_OPEN_REJECTIONS = 10;

/** The address of a dataset's page. */
export function datasetLink(name) {
  return `#/dataset/${encodeURIComponent(name)}`;
}

/** A row of headline counts, from pairs of a label and a number. */
export function countList(pairs) {
  const items = pairs.map(([label, count]) => h("div", h("dt", label), h("dd", formatNumber(count))));
  return h("dl.figures", items);
}

/** The card that reports an import: its counts, its notes, its rejected rows, and a link to the dataset. */
export function importReportCard(report) {
  const link = h("a.button.primary", { href: datasetLink(report.dataset) }, t("See the epidemic curve"));
  return card(
    t("What was understood"),
    countList([
      [t("Rows read"), report.rows],
      [t("Rows rejected"), report.rejected],
      [t("Records changed"), report.changed],
    ]),
    h("p.note", t("Formats: {formats}", { formats: report.formats.join(", ") })),
    h("div.stack", warningList(report.notes), report.rejected > 0 && rejectedRows(report), h("p", link)),
  );
}

function rejectedRows({ rejected, rejections }) {
  const rows = rejections.map((rejection) => [rejection.position, rejection.reason]);
  const unlisted = rejected - rejections.length;
  return h(
    "details",
    { open: rejected <= MAX_OPEN_REJECTIONS },
    h("summary", t("The rejected rows")),
    table([[t("Where"), t("Why")], ...rows]),
    unlisted > 0 && h("p.note", t("And {count} more.", { count: formatNumber(unlisted) })),
  );
}

/** The card for uploading files: into the named dataset, or with no name into one that the user types. */
export function uploadCard(dataset) {
  const title = dataset ? t("Add an export") : t("Import an export");
  return card(title, hasRole("importer") ? uploadForm(dataset) : h("p.note", t("Importing needs the role importer.")));
}

function uploadForm(dataset) {
  const inputs = {
    name: h("input", { required: true, maxLength: 64, value: dataset ?? "", readOnly: Boolean(dataset) }),
    files: h("input", { type: "file", multiple: true, required: true }),
    columnMap: h("textarea", { rows: 5, spellcheck: false, placeholder: "columns: {id: Ficha, date: Início}" }),
    replace: h("input", { type: "checkbox" }),
  };
  const errorArea = h("div");
  const submitButton = h("button.primary", t("Import"));

  // Reports refer to files by number, because a name may identify a patient.
  const fileNumbers = h("p.note");
  inputs.files.onchange = () => {
    const names = [...inputs.files.files].map((file, i) => `${t("file {number}", { number: i + 1 })}: ${file.name}`);
    fileNumbers.textContent = names.join(" · ");
  };

  async function onsubmit(event) {
    event.preventDefault();
    submitButton.disabled = true;
    submitButton.textContent = t("Sending…");
    try {
      const job = await startImport(inputs);
      location.hash = `#/job/${job.id}`;
    } catch (error) {
      setChildren(errorArea, errorAlert(error));
      submitButton.disabled = false;
      submitButton.textContent = t("Import");
    }
  }

  const formats = t(
    "FHIR, HL7, OMOP, SINAN, SIH, SIVEP-Gripe, CNES, TabNet, InfoDengue, or a spreadsheet of cases. Names and addresses are not kept.",
  );
  return h(
    "form.stack",
    { onsubmit },
    field(t("Dataset"), inputs.name, t("A short name, such as flu-2026. An existing dataset is added to.")),
    h("div", field(t("Files"), inputs.files, formats), fileNumbers),
    h(
      "details",
      h("summary", t("More options")),
      h(
        "div.stack",
        field(t("Column map"), inputs.columnMap, t("For a spreadsheet whose headings are not recognised.")),
        h("label.row", inputs.replace, t("Replace what the dataset holds")),
      ),
    ),
    errorArea,
    h("div", submitButton),
  );
}

function startImport(inputs) {
  const body = new FormData();
  for (const file of inputs.files.files) {
    body.append("files", file);
  }
  body.append("column_map", inputs.columnMap.value);
  body.append("replace", inputs.replace.checked);
  return api(`datasets/${encodeURIComponent(inputs.name.value.trim())}/imports`, body);
}
