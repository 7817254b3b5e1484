// The list of jobs, and the workers.
import { api, hasRole, query } from "./api.js";
import { formatDuration, formatTime, t } from "./language.js";
import { card, emptyState, field, h, poll, readInputs, select, setChildren, setTitle, table } from "./page.js";
import { jobTitle, percentDone, stateBadge, stateNames, timeLeft } from "./status.js";
import { jobKindNames } from "./studies.js";

const FIRST_PAGE_SIZE = 50;
const MAX_PAGE_SIZE = 1000;
const POLL_MILLISECONDS = 1000;

/** Draws the team's jobs and the workers in `root`, and keeps them up to date. */
export function queuePage(root) {
  setTitle(t("Queue"));
  const inputs = filterInputs();
  const jobTable = new JobTable();
  const errorArea = h("div");
  const noJobsArea = h("div");
  const workersArea = h("div");
  const moreButton = h("button.plain", { hidden: true, onclick: showMore }, t("Show more"));
  let pageSize = FIRST_PAGE_SIZE;
  let latestRequest = 0;

  async function refresh() {
    latestRequest += 1;
    const thisRequest = latestRequest;
    const filters = readInputs(inputs);
    const [page, workers] = await Promise.all([
      api(`jobs${query({ ...filters, page_size: pageSize })}`),
      api("workers"),
    ]);
    if (thisRequest !== latestRequest) {
      return;
    }
    jobTable.show(page.jobs);
    moreButton.hidden = !page.next_page_token || pageSize === MAX_PAGE_SIZE;
    const isEmpty = page.jobs.length === 0;
    const isFiltered = Object.keys(filters).length > 0;
    redrawIfChanged(noJobsArea, [isEmpty, isFiltered], () => isEmpty && noJobsNotice(isFiltered));
    // A worker's time changes at every heartbeat, which is no reason to redraw.
    const statuses = workers.map((worker) => ({ ...worker, seen_time: null }));
    redrawIfChanged(workersArea, statuses, () => drawWorkers(workers));
  }

  function showMore() {
    pageSize = Math.min(MAX_PAGE_SIZE, 2 * pageSize);
    refresh();
  }

  for (const input of Object.values(inputs)) {
    input.oninput = () => refresh().catch(() => {}); // The next poll reports any failure.
  }
  const newStudyLink = hasRole("analyst") && h("a.button.primary", { href: "#/laboratory" }, t("New study"));
  setChildren(
    root,
    h("div.row", h("h1", t("Queue")), jobTable.compareButton, newStudyLink),
    errorArea,
    card("", h("div.stack", filterFields(inputs), jobTable.element, noJobsArea, moreButton)),
    card(t("Workers"), workersArea),
  );
  poll(root, errorArea, POLL_MILLISECONDS, refresh);
}

/** The table of jobs. Rows are kept and changed in place, so that the keyboard's focus survives each refresh. */
class JobTable {
  rowsById = new Map();
  selectedIds = new Set();
  body = h("tbody");
  element = h("div.scroll", h("table.jobs", h("thead", headerRow()), this.body));
  compareButton = h("button", { disabled: true, onclick: () => this.compareSelected() }, t("Compare selected"));

  show(jobs) {
    const rows = jobs.map((job) => this.updateRow(job));
    for (const row of [...this.body.rows]) {
      if (!rows.includes(row)) {
        row.remove();
      }
    }
    for (const [i, row] of rows.entries()) {
      if (this.body.rows[i] !== row) {
        this.body.insertBefore(row, this.body.rows[i] ?? null);
      }
    }
    this.element.hidden = rows.length === 0;
  }

  /** Brings a job's row up to date, making it if need be, and returns its element. */
  updateRow(job) {
    if (!this.rowsById.has(job.id)) {
      this.rowsById.set(job.id, this.makeRow(job));
    }
    const row = this.rowsById.get(job.id);
    row.checkbox.hidden = job.state !== "succeeded" || job.study === "import";
    setChildren(row.stateCell, stateBadge(job.state));
    setChildren(row.progressCell, drawProgress(job));
    setChildren(row.workerCell, job.workers.join(", "));
    return row.element;
  }

  makeRow(job) {
    const checkbox = h("input", { type: "checkbox", "aria-label": t("Select {name}", { name: jobTitle(job) }) });
    checkbox.onchange = () => this.setSelected(job.id, checkbox.checked);
    const stateCell = h("td");
    const progressCell = h("td.tight");
    const workerCell = h("td.note.roomy.tight");
    const element = h(
      "tr",
      h("td", checkbox),
      h("td", h("a", { href: `#/job/${job.id}` }, jobTitle(job))),
      h("td", jobKindNames()[job.study]),
      stateCell,
      progressCell,
      h("td", job.owner),
      workerCell,
      h("td.note.roomy.tight", formatTime(job.create_time)),
    );
    return { element, checkbox, stateCell, progressCell, workerCell };
  }

  setSelected(jobId, isSelected) {
    if (isSelected) {
      this.selectedIds.add(jobId);
    } else {
      this.selectedIds.delete(jobId);
    }
    this.compareButton.disabled = this.selectedIds.size < 2;
  }

  compareSelected() {
    location.hash = `#/compare/${[...this.selectedIds].join("/")}`;
  }
}

function headerRow() {
  const always = [h("span.unseen", t("Select")), t("Name"), t("Study"), t("State"), t("Progress"), t("Owner")];
  const onWideScreens = [t("Worker"), t("Submitted")];
  return h(
    "tr",
    always.map((heading) => h("th", { scope: "col" }, heading)),
    onWideScreens.map((heading) => h("th.roomy", { scope: "col" }, heading)),
  );
}

/** A running job's progress, or the time that an ended one took. */
function drawProgress(job) {
  if (job.state === "running") {
    const bar = h("progress", { value: job.progress, "aria-label": t("Progress") });
    return [bar, ` ${percentDone(job)} `, h("span.note", timeLeft(job))];
  }
  if (!job.start_time || !job.end_time) {
    return null;
  }
  const seconds = (new Date(job.end_time) - new Date(job.start_time)) / 1000;
  return h("span.note", t("took {time}", { time: formatDuration(seconds) }));
}

function filterInputs() {
  return {
    name: h("input", { type: "search" }),
    state: select([["", t("Any")], ...Object.entries(stateNames())]),
    study: select([["", t("Any")], ...Object.entries(jobKindNames())]),
    owner: h("input", { type: "search", size: 12 }),
  };
}

function filterFields(inputs) {
  return h(
    "div.row.bottom",
    field(t("Name"), inputs.name),
    field(t("State"), inputs.state),
    field(t("Study"), inputs.study),
    field(t("Owner"), inputs.owner),
  );
}

function noJobsNotice(isFiltered) {
  if (isFiltered) {
    return emptyState(t("No job matches these filters."));
  }
  return emptyState(
    t("Nothing has been run yet."),
    h("a.button", { href: "#/laboratory" }, t("Try an example")),
    h("a.button", { href: "#/data" }, t("Import your data")),
  );
}

function drawWorkers(workers) {
  const header = [t("Worker"), t("State"), t("Running"), t("Processes"), t("Services")];
  const rows = workers.map((worker) => [
    worker.name,
    workerState(worker),
    worker.busy,
    worker.processes,
    h("span.tight", worker.queues.join(", ")),
  ]);
  const hasLiveWorker = workers.some((worker) => worker.live);
  return [
    !hasLiveWorker && h("p.alert", t("No worker is running, so jobs will wait. Tell an administrator.")),
    rows.length > 0 && table([header, ...rows]),
  ];
}

function workerState(worker) {
  if (worker.live) {
    return h("span.state.live", t("Alive"));
  }
  return [h("span.state.silent", t("Silent")), ` ${formatTime(worker.seen_time)}`];
}

const lastDrawn = new WeakMap();

/** Fills an element with what `draw` returns, unless `state` is as it was last time. So it keeps the focus. */
function redrawIfChanged(element, state, draw) {
  const key = JSON.stringify(state);
  if (lastDrawn.get(element) !== key) {
    setChildren(element, draw());
    lastDrawn.set(element, key);
  }
}
