// The JSON API. The token lasts as long as the tab, since a hospital's computers are shared.
import { language, t } from "./language.js";

const DOWNLOAD_URL_MILLISECONDS = 60_000;

/** `caller` is the signed-in user, with their team and roles, or null. */
export const session = { caller: null };

/** Whether the caller has one of these roles. An administrator has them all. */
export function hasRole(...roles) {
  return ["administrator", ...roles].some((role) => session.caller.roles.includes(role));
}

/** A query string, with its "?". An array repeats its key, and empty values are left out. */
export function query(values) {
  const parameters = new URLSearchParams();
  for (const [key, value] of Object.entries(values)) {
    for (const entry of [value].flat().filter(Boolean)) {
      parameters.append(key, entry);
    }
  }
  return `?${parameters}`;
}

/** Every request names the page's language, in which the server then words its answer and its errors. */
async function request(path, body, method) {
  const options = { method: method ?? (body ? "POST" : "GET"), headers: {}, body };
  const token = sessionStorage.getItem("token");
  if (token) {
    options.headers.Authorization = `Bearer ${token}`;
  }
  if (body && !(body instanceof FormData)) {
    options.headers["Content-Type"] = "application/json";
    options.body = JSON.stringify(body);
  }
  const url = new URL(`api/${path}`, document.baseURI);
  url.searchParams.set("language", language);
  let response;
  try {
    response = await fetch(url, options);
  } catch {
    throw new Error(t("The server does not answer. Check your connection."));
  }
  if (response.ok) {
    return response;
  }
  const fault = await response.json().catch(() => ({}));
  if (response.status === 401 && session.caller) {
    signOut();
  }
  const error = new Error(fault.problem ?? t("The server met an error."));
  error.status = response.status;
  error.place = fault.place;
  throw error;
}

/**
 * Calls a route under /api, and returns its JSON, or null if it has no content.
 *
 * `body` is an object or a FormData. The method is by default POST with a body, and GET without. A refusal throws an
 * Error with the HTTP `status` and the `place` of the fault.
 */
export async function api(path, body, method) {
  const response = await request(path, body, method);
  return response.status === 204 ? null : response.json();
}

/** Has the browser save a Blob as a file. */
export function saveFile(content, fileName) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_URL_MILLISECONDS);
}

/** Saves what a route returns as a file. A plain link would not carry the token. */
export async function download(path, fileName) {
  const response = await request(path);
  saveFile(await response.blob(), fileName);
}

/** Checks a token and keeps it for this tab. Throws if it is refused. */
export async function signIn(token) {
  sessionStorage.setItem("token", token);
  try {
    session.caller = await api("me");
  } catch (error) {
    sessionStorage.removeItem("token");
    if (error.status === 401) {
      throw new Error(t("That token is not valid. Ask an administrator for a new one."));
    }
    throw error;
  }
}

/** Forgets the token, and reloads the page so that nothing of the session stays in memory. */
export function signOut() {
  sessionStorage.clear();
  location.reload();
}
