// The laboratory: a scenario as a form or as text, checked at every change.
import { api, hasRole, saveFile } from "./api.js";
import { diagram } from "./diagram.js";
import { drawForm, markFault } from "./form.js";
import { language, t } from "./language.js";
import { actionButton, card, errorAlert, field, h, select, setChildren, setTitle, warningList } from "./page.js";
import { findStudy, studies } from "./studies.js";

const TYPING_PAUSE_MILLISECONDS = 400;

// Kept while the tab is open, so that looking at the queue loses no work. `files` are in base64, by name, and
// `example` is the one that it started from, whose text was `exampleText`.
const draft = { text: "", files: {}, example: "sir", exampleText: "" };

/** Draws the laboratory in `root`. With `source` "job", the draft becomes a copy of that job's scenario. */
export async function laboratoryPage(root, source, jobId) {
  setTitle(t("Laboratory"));
  const examples = await api("examples");
  if (source === "job") {
    const { text } = await api(`jobs/${encodeURIComponent(jobId)}/scenario`);
    Object.assign(draft, { text, files: {}, example: "" });
    history.replaceState(null, "", "#/laboratory");
  }
  // An example that has not been changed follows the page's language.
  if (draft.example && (!draft.text || draft.text === draft.exampleText)) {
    await startFromExample(draft.example);
  }
  const laboratory = new Laboratory(root);
  laboratory.draw(examples);
  await laboratory.change({});
}

/** One visit to the laboratory: its elements, and the changes that are on their way to the server. */
class Laboratory {
  form = h("div.stack");
  textArea = h("textarea", { rows: 28, spellcheck: false, wrap: "off", "aria-label": t("Scenario text") });
  textCard = card("", this.textArea);
  studyMenu = h("select");
  studyHelp = h("p.note");
  verdictArea = h("div.stack", { role: "status" });
  errorArea = h("div");
  diagramArea = h("div");
  pendingChanges = Promise.resolve();
  latestResponse = null;
  typingTimer = null;

  constructor(root) {
    this.root = root;
    this.textCard.hidden = true;
    this.studyMenu.onchange = () => this.change({ study: this.studyMenu.value });
    this.textArea.oninput = () => {
      clearTimeout(this.typingTimer);
      this.typingTimer = setTimeout(() => this.sendTypedText(), TYPING_PAUSE_MILLISECONDS);
    };
  }

  draw(examples) {
    const saveDraft = () => saveFile(new Blob([draft.text]), "scenario.yaml");
    const saveButton = h("button.plain", { onclick: saveDraft }, t("Save as a file"));
    const startMenu = exampleMenu(examples, (example) => this.change({ example }));
    const menus = h(
      "div.stack",
      field(t("Start from"), startMenu),
      h("div", field(t("What do you want to know?"), this.studyMenu), this.studyHelp),
    );
    const runCard = card("", h("div.stack", this.verdictArea, this.errorArea, this.runControls()));
    setChildren(
      this.root,
      h("div.row", h("h1", t("Laboratory")), this.tabs(), saveButton),
      h(
        "div.columns",
        h("div.stack", card("", menus), this.form, this.textCard),
        h("div.stack.aside", runCard, this.diagramArea),
      ),
    );
  }

  tabs() {
    const formTab = h("button", t("Form"), { ariaPressed: "true" });
    const textTab = h("button", t("Text"), { ariaPressed: "false" });
    const switchTab = ({ currentTarget }) => {
      const showsForm = currentTarget === formTab;
      this.sendTypedText();
      this.form.hidden = !showsForm;
      this.textCard.hidden = showsForm;
      formTab.ariaPressed = String(showsForm);
      textTab.ariaPressed = String(!showsForm);
    };
    formTab.onclick = switchTab;
    textTab.onclick = switchTab;
    return [formTab, textTab];
  }

  runControls() {
    if (!hasRole("analyst")) {
      return h("p.note", t("Running needs the role analyst."));
    }
    const priorities = [
      ["normal", t("Normal priority")],
      ["low", t("Low priority")],
      ["high", t("High priority")],
    ];
    const priorityMenu = select(priorities, { "aria-label": t("Priority") });
    const runButton = actionButton("button.primary", t("Run"), this.errorArea, () => this.run(priorityMenu.value));
    return h("div.row", runButton, priorityMenu);
  }

  async run(priority) {
    this.sendTypedText();
    await this.pendingChanges;
    if (this.latestResponse.fault) {
      this.form.querySelector("[aria-invalid]")?.focus();
      return;
    }
    const job = await api("jobs", { text: draft.text, files: draft.files, priority });
    location.hash = `#/job/${job.id}`;
  }

  /** Sends the text area's content now, if it has been typed in since it was last sent. */
  sendTypedText() {
    if (this.typingTimer !== null) {
      clearTimeout(this.typingTimer);
      this.typingTimer = null;
      this.change({ text: this.textArea.value });
    }
  }

  /**
   * Queues a change: a new `example`, `text` or `study`, or `edits` from the form.
   *
   * Changes go one at a time, each on the text that the one before gave.
   */
  change(change) {
    this.pendingChanges = this.pendingChanges.then(async () => {
      this.root.ariaBusy = "true";
      try {
        await this.applyChange(change);
      } catch (error) {
        setChildren(this.errorArea, errorAlert(error));
      } finally {
        this.root.ariaBusy = null;
      }
    });
    return this.pendingChanges;
  }

  async applyChange({ example, text, study, edits }) {
    if (example) {
      await startFromExample(example);
    }
    draft.text = text ?? draft.text;
    const response = await api("page/laboratory", { text: draft.text, files: draft.files, language, edits, study });
    this.latestResponse = response;
    draft.text = response.text;
    this.errorArea.replaceChildren();
    // Typed text is not written back, because the user may have typed more since.
    if (text === undefined) {
      this.textArea.value = draft.text;
    }
    this.showScenario(response);
    this.showVerdict(response);
  }

  showScenario(response) {
    if (!response.sections) {
      redrawKeepingFocus(this.form, card("", t("Correct the text to see the form.")));
      return;
    }
    const handlers = { edit: (edit) => this.change({ edits: [edit] }), attach: attachFile };
    redrawKeepingFocus(this.form, drawForm(response.sections, handlers));
    if (this.studyMenu.options.length === 0) {
      const options = studies.map((study) => h("option", { value: study.key }, study.label));
      setChildren(this.studyMenu, options);
    }
    this.studyMenu.value = response.study;
    this.studyHelp.textContent = findStudy(response.study)?.description ?? "";
    setChildren(this.diagramArea, response.diagram && card(t("Flow diagram"), diagram(response.diagram)));
  }

  showVerdict({ fault, warnings }) {
    const verdict = fault ? this.reportFault(fault) : h("p.sound", `✓ ${t("Ready to run.")}`);
    setChildren(this.verdictArea, verdict, warningList(warnings));
  }

  /** Marks a fault in the form, and returns an alert that leads to it. */
  reportFault(fault) {
    const marked = markFault(this.form, fault);
    const where = [fault.place, fault.line && t("line {line}", { line: fault.line })].filter(Boolean).join(", ");
    const focusFault = () => (marked.querySelector("input, select") ?? marked).focus();
    const goButton = marked && !this.form.hidden && h("button.plain", { onclick: focusFault }, t("Go there"));
    return h("div.alert", where && h("strong", `${where}: `), fault.problem, " ", goButton);
  }
}

async function startFromExample(example) {
  const { text } = await api(`examples/${example}`);
  Object.assign(draft, { text, example, exampleText: text });
}

function exampleMenu(examples, onChoose) {
  function group(kind, label) {
    const members = examples.filter((example) => example.kind === kind);
    const options = members.map((example) => h("option", { value: example.name }, example.title));
    return h("optgroup", { label }, options);
  }
  return h(
    "select",
    h("option", { value: "", hidden: true }, t("A copy of an earlier job")),
    group("preset", t("Built-in models")),
    group("example", t("Examples")),
    { value: draft.example, onchange: ({ target }) => onChoose(target.value) },
  );
}

/** Adds a file to the draft, and returns its name. */
async function attachFile(file) {
  const reader = new FileReader();
  await new Promise((resolve) => {
    reader.onload = resolve;
    reader.readAsDataURL(file);
  });
  const base64 = reader.result.slice(reader.result.indexOf(",") + 1);
  draft.files[file.name] = base64;
  return file.name;
}

/** Replaces the form's content, and puts back what was open, what had the focus, and anything being typed there. */
function redrawKeepingFocus(form, content) {
  const openIds = [...form.querySelectorAll("details[open]")].map((details) => details.id);
  const oldInput = document.activeElement;
  const hadFocus = form.contains(oldInput);
  const { id, type, value, defaultValue, selectionStart, selectionEnd } = oldInput;
  if (hadFocus) {
    oldInput.onchange = null; // Removing an input would otherwise send its half-typed text.
  }
  setChildren(form, content);
  for (const openId of openIds) {
    document.getElementById(openId)?.setAttribute("open", "");
  }
  const newInput = hadFocus && document.getElementById(id);
  if (!newInput) {
    return;
  }
  newInput.focus({ preventScroll: true });
  if (type !== "text") {
    return;
  }
  if (value !== defaultValue && value !== newInput.value) {
    newInput.value = value;
    // A value that a script sets fires no change event.
    newInput.onblur = () => newInput.onchange?.({ target: newInput });
  }
  newInput.setSelectionRange(selectionStart, selectionEnd);
}
