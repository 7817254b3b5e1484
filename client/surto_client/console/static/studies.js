// The studies, as the server's registry lists them. Every menu of studies derives from this.
import { language, t } from "./language.js";

/** Each study's `key`, `label`, `short_label`, `description` and `is_animated`. */
export let studies = [];

/** Fetches the list of studies, in the page's language. It needs no token. */
export async function loadStudies() {
  const response = await fetch(`static/studies?language=${language}`);
  studies = await response.json();
}

/** The study with this key, or undefined. */
export function findStudy(key) {
  return studies.find((study) => study.key === key);
}

/** The translated name of each kind of job, by its key: every study, and an import. */
export function jobKindNames() {
  const studyNames = Object.fromEntries(studies.map((study) => [study.key, study.short_label]));
  return { ...studyNames, import: t("Data import") };
}
