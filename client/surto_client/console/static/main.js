// Signs in, draws the header, and shows the page that the address names.
import { api, session, signIn, signOut } from "./api.js";
import { comparePage } from "./compare.js";
import { dataPage, datasetPage } from "./data.js";
import { jobPage } from "./job.js";
import { laboratoryPage } from "./laboratory.js";
import { language, setLanguage, t } from "./language.js";
import { card, emptyState, errorAlert, field, h, select, setChildren } from "./page.js";
import { queuePage } from "./queue.js";
import { loadStudies } from "./studies.js";

// By the first part of the address, as in #/job/ID. The other parts are passed to `draw`, after the root element.
const PAGES = new Map([
  ["queue", { section: "queue", draw: queuePage }],
  ["job", { section: "queue", draw: jobPage }],
  ["compare", { section: "queue", draw: comparePage }],
  ["laboratory", { section: "laboratory", draw: laboratoryPage }],
  ["data", { section: "data", draw: dataPage }],
  ["dataset", { section: "data", draw: datasetPage }],
]);
const NO_SUCH_PAGE = { draw: (root) => setChildren(root, card("", emptyState(t("There is no such page.")))) };

function drawHeader(currentSection) {
  const { caller } = session;
  setChildren(
    document.querySelector("header"),
    h("span.brand", h("img", { src: "static/icon.svg", alt: "" }), "Surto"),
    caller && navigationLinks(currentSection),
    h(
      "div.row.end",
      caller && h("span.note.roomy", `${caller.user} · ${caller.team}`),
      languageMenu(),
      caller && h("button.plain", { onclick: signOut }, t("Sign out")),
    ),
  );
}

function navigationLinks(currentSection) {
  const labels = { queue: t("Queue"), laboratory: t("Laboratory"), data: t("Data") };
  const links = Object.entries(labels).map(([section, label]) =>
    h("a", { href: `#/${section}`, "aria-current": section === currentSection ? "page" : undefined }, label),
  );
  return h("nav", links);
}

function languageMenu() {
  async function onchange({ target }) {
    await setLanguage(target.value);
    await loadStudies();
    showPage();
  }
  const names = { en: "English", pt: "Português" };
  return select(Object.entries(names), { value: language, "aria-label": t("Language"), onchange });
}

function signInPage(root, signInError) {
  const tokenInput = h("input", { type: "password", autocomplete: "off", name: "token" });
  const errorArea = h("div", signInError && errorAlert(signInError));
  function onsubmit(event) {
    event.preventDefault();
    // A header can hold only printable ASCII. With anything else replaced, the server refuses the token as usual.
    const token = tokenInput.value.trim().replace(/[^!-~]/g, "?");
    signIn(token).then(
      () => showPage(),
      (error) => setChildren(errorArea, errorAlert(error)),
    );
  }
  const help = t("An administrator issues it. On your own computer, use the link that surto up printed.");
  const form = h(
    "form.stack",
    { onsubmit },
    h("h1", t("Sign in")),
    field(t("Token"), tokenInput, help),
    errorArea,
    h("button.primary", t("Sign in")),
  );
  root.append(h("div.narrow", card("", form)));
  tokenInput.focus();
}

async function showPage(signInError) {
  const [name, ...parameters] = location.hash.replace(/^#\/?/, "").split("/");
  const page = PAGES.get(name || "queue") ?? NO_SUCH_PAGE;
  // Each visit has a new root, so the previous page's polling sees that its own has gone.
  const root = h("div.stack");
  const main = document.querySelector("main");
  drawHeader(page.section);
  main.replaceChildren(root);
  if (!session.caller) {
    signInPage(root, signInError);
    return;
  }
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  try {
    await page.draw(root, ...parameters.map(decodeURIComponent));
  } catch (error) {
    setChildren(root, errorAlert(error), h("p", h("a", { href: "#/queue" }, t("Back to the queue"))));
  }
}

/** The token of the sign-in link that was opened, or else the one that this tab has kept, or null. */
async function findToken() {
  const code = location.hash.match(/^#code=(.*)/)?.[1];
  if (!code) {
    return sessionStorage.getItem("token");
  }
  history.replaceState(null, "", "#/queue");
  const { token } = await api("session", { code });
  return token;
}

async function start() {
  await Promise.all([setLanguage(language), loadStudies()]);
  try {
    const token = await findToken();
    if (token !== null) {
      await signIn(token);
    }
    showPage();
  } catch (error) {
    showPage(error);
  }
}

addEventListener("hashchange", () => {
  if (location.hash.startsWith("#code=")) {
    start();
  } else {
    showPage();
  }
});
start();
