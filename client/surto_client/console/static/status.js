// How a job's name, state and progress are worded, in the queue and on its own page.
import { formatDuration, t } from "./language.js";
import { h } from "./page.js";

const STATE_SYMBOLS = { queued: "…", running: "▸", succeeded: "✓", failed: "✕", cancelled: "–" };

/** The translated name of each state of a job. */
export function stateNames() {
  return {
    queued: t("Waiting"),
    running: t("Running"),
    succeeded: t("Done"),
    failed: t("Failed"),
    cancelled: t("Cancelled"),
  };
}

/** A state's name, in its colour and with its symbol. */
export function stateBadge(state) {
  return h(`span.state.${state}`, h("span", { ariaHidden: "true" }, `${STATE_SYMBOLS[state]} `), stateNames()[state]);
}

/** A job's name, or a stand-in if it has none. */
export function jobTitle(job) {
  return job.name || t("Untitled");
}

/** A job's progress as a percentage. It is rounded down, so that an unfinished job never shows 100%. */
export function percentDone(job) {
  return `${Math.floor(100 * job.progress)}%`;
}

/** The estimate of a job's remaining time, or "" if there is none. */
export function timeLeft(job) {
  return job.seconds_left === null ? "" : t("{time} left", { time: formatDuration(job.seconds_left) });
}
