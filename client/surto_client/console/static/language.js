// The page's language: translations, and numbers and times in its style.

const preferred = navigator.language.startsWith("pt") ? "pt" : "en";

/** The language in use: "en" or "pt". */
export let language = localStorage.getItem("language") ?? preferred;
let translations = {};

/** Loads a language's translations, and remembers the choice. The caller redraws the page. */
export async function setLanguage(chosen) {
  const response = await fetch(`static/languages/${chosen}`);
  translations = await response.json();
  language = chosen;
  localStorage.setItem("language", chosen);
  document.documentElement.lang = chosen === "pt" ? "pt-BR" : "en";
}

/** Translates an English text, and puts `values` in its {placeholders}. */
export function t(text, values = {}) {
  const translated = Object.hasOwn(translations, text) ? translations[text] : text;
  return translated.replace(/\{(\w+)\}/g, (placeholder, key) => values[key] ?? placeholder);
}

/** A number with the language's separators. */
export function formatNumber(value) {
  return value.toLocaleString(document.documentElement.lang);
}

/** An ISO 8601 timestamp as a local date and time, to the minute. */
export function formatTime(timestamp) {
  const locale = language === "pt" ? "pt-BR" : "en-GB";
  const dateStyle = language === "pt" ? "short" : "medium";
  return new Date(timestamp).toLocaleString(locale, { dateStyle, timeStyle: "short" });
}

/** A duration in whole seconds, minutes or hours, whichever suits it. */
export function formatDuration(seconds) {
  if (seconds < 90) {
    return `${Math.ceil(seconds)} s`;
  }
  if (seconds < 90 * 60) {
    return `${Math.round(seconds / 60)} min`;
  }
  return `${Math.round(seconds / 3600)} h`;
}
