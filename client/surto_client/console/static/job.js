// One job: its progress while it runs, and then its result or the reason that it has none.
import { api, download, hasRole, query } from "./api.js";
import { drawChart, playerCard } from "./figures.js";
import { importReportCard } from "./imports.js";
import { formatTime, t } from "./language.js";
import { actionButton, card, h, poll, setChildren, setTitle, table } from "./page.js";
import { resultCards } from "./result.js";
import { jobTitle, percentDone, stateBadge, timeLeft } from "./status.js";
import { findStudy, jobKindNames } from "./studies.js";

const JOB_POLL_MILLISECONDS = 400;
const FRAME_POLL_MILLISECONDS = 150;

/** Draws a job in `root`, and keeps it up to date until it ends. */
export async function jobPage(root, jobId) {
  const id = encodeURIComponent(jobId);
  const initial = await api(`jobs/${id}`);
  setTitle(jobTitle(initial));
  const errorArea = h("div");
  const badge = h("span", { role: "status" });
  const actions = h("div.row");
  const progressBar = h("progress.wide", { "aria-label": t("Progress") });
  const progressNote = h("p");
  const liveView = h("div.pairs");
  const whileRunning = h("div.stack", card("", progressBar, progressNote), liveView);
  const outcome = h("div.stack");
  const historyArea = h("div");
  const facts = [jobKindNames()[initial.study], initial.owner, formatTime(initial.create_time), ...initial.datasets];
  setChildren(
    root,
    h("div", h("div.row", h("h1", jobTitle(initial)), actions), h("p.row.note", badge, facts.join(" · "))),
    errorArea,
    whileRunning,
    outcome,
    card("", h("details", h("summary", t("History")), historyArea, h("p.note", `id ${initial.id}`))),
  );
  if (!initial.done && findStudy(initial.study)?.is_animated) {
    watchFrames(liveView, id);
  }

  // A part is redrawn only when it changes, so that it keeps the focus and a screen reader does not repeat it.
  let shown = null;
  await poll(root, errorArea, JOB_POLL_MILLISECONDS, async () => {
    const job = await api(`jobs/${id}`);
    progressBar.value = job.progress;
    progressNote.textContent = progressText(job);
    if (job.history.length !== shown?.history.length) {
      setChildren(historyArea, historyTable(job));
    }
    if (job.state !== shown?.state) {
      setChildren(badge, stateBadge(job.state));
    }
    if (!shown || job.done) {
      setChildren(actions, jobActions(job, id, errorArea));
    }
    shown = job;
    if (job.done) {
      setChildren(outcome, await drawOutcome(job, id, errorArea));
      whileRunning.remove();
    }
    return job.done;
  });
}

function progressText(job) {
  if (job.state === "queued") {
    return t("Waiting for a worker.");
  }
  return [percentDone(job), timeLeft(job), job.workers.join(", ")].filter(Boolean).join(" · ");
}

function historyTable(job) {
  const rows = job.history.map((event) => [formatTime(event.time), event.detail]);
  return table([[t("When"), t("What happened")], ...rows]);
}

function jobActions(job, id, errorArea) {
  const cancel = () => api(`jobs/${id}/cancel`, {});
  async function rerun() {
    const newJob = await api(`jobs/${id}/rerun`, {});
    location.hash = `#/job/${newJob.id}`;
  }
  const canCancel = !job.done && hasRole("analyst", "importer");
  const canCopy = job.study !== "import" && hasRole("analyst");
  return [
    canCancel && actionButton("button", t("Cancel"), errorArea, cancel),
    canCopy && h("a.button", { href: `#/laboratory/job/${id}` }, t("Copy with changes")),
    canCopy && job.done && actionButton("button", t("Run again"), errorArea, rerun),
  ];
}

/** The result of a job that has ended, or the reason that it has none. */
async function drawOutcome(job, id, errorArea) {
  if (job.state !== "succeeded") {
    return job.failure ? failureAlert(job) : card("", t("It was cancelled, so it has no result."));
  }
  if (job.study === "import") {
    return importReportCard(await api(`imports/${id}`));
  }
  const view = await api(`page/jobs/${id}`);
  return [resultCards(view), downloadCard(id, errorArea)];
}

function failureAlert(job) {
  return h("div.alert", { role: "alert" }, h("strong", failureAdvice(job)), h("p", job.failure.message));
}

function failureAdvice(job) {
  if (!job.failure.scenario_at_fault) {
    return t("This was not your mistake. Run it again, and tell an administrator if it fails again.");
  }
  if (job.study === "import") {
    return t("The files could not be imported, and the dataset is as it was.");
  }
  return t("Something in the study needs changing. Copy it, and correct this:");
}

function downloadCard(id, errorArea) {
  const labels = {
    "report.html": t("Report"),
    "result.xlsx": t("Spreadsheet"),
    "tables.zip": t("All tables"),
    "measure-report.json": "FHIR",
  };
  const buttons = Object.entries(labels).map(([fileName, label]) =>
    actionButton("button", label, errorArea, () => download(`jobs/${id}/files/${fileName}`, fileName)),
  );
  return card(t("Download"), h("div.row", buttons));
}

/** Shows a running job's grid and its counts in `root`, as the frames come. */
async function watchFrames(root, id) {
  const chart = h("div.chart", { role: "group", "aria-label": t("Counts so far") });
  const unseenErrorArea = h("div"); // The job's own polling reports any failure.
  let first = 0;
  let addFrames = null;
  let traces = [];
  await poll(root, unseenErrorArea, FRAME_POLL_MILLISECONDS, async () => {
    const { next, film } = await api(`page/jobs/${id}/frames${query({ first })}`);
    first = next;
    if (film?.shape === "node") {
      return true; // A network cannot be drawn until its result gives the layout.
    }
    if (!film || !root.isConnected) {
      return false;
    }
    if (addFrames) {
      await addFrames(film);
    } else {
      const player = playerCard(film);
      setChildren(root, player.element, card(t("Counts so far"), chart));
      addFrames = await player.ready;
      player.element.querySelector("input").value = film.times.length; // At its end, the player follows new frames.
      traces = emptyTraces(film);
    }
    traces = extendTraces(traces, film);
    drawChart(chart, { data: traces.filter((trace) => trace.y.some(Boolean)), layout: film.chart_layout });
    return false;
  });
}

/** A Plotly trace for each state. Plotly reads some HTML in names, so they are escaped. */
function emptyTraces(film) {
  return film.state_labels.map((label, i) => ({
    name: label.replaceAll("<", "&lt;"),
    x: [],
    y: [],
    mode: "lines",
    line: { color: film.line_colours[i] },
  }));
}

/** The arrays are new, because Plotly redraws only those whose identity has changed. */
function extendTraces(traces, film) {
  return traces.map((trace, i) => ({
    ...trace,
    x: [...trace.x, ...film.times],
    y: [...trace.y, ...film.counts.map((counts) => counts[i])],
  }));
}
