// The editor's page: template fields, the table of examples, marks on wrong fields and the review.

import { enhance, variablesIn } from "./template-field.js";

const form = document.getElementById("editor");
const dialog = form.querySelector("dialog");
const all = (selector) => [...form.querySelectorAll(selector)];
let isDirty = false;
let newColumns = 0;

const completions = {
  variables() {
    const declared = all("[name='input.name']").map((input) => input.value.trim());
    const used = all(".template textarea").flatMap((textarea) => variablesIn(textarea.value));
    return [...new Set([...declared, ...used])].filter(Boolean);
  },
  async includes(typed) {
    try {
      const response = await fetch(`${form.dataset.includes}?${new URLSearchParams({ q: typed })}`);
      return await response.json();
    } catch {
      return [];
    }
  },
};

/** Gives every example one field for each column, under the column's present name. */
function alignExamples() {
  const columns = all("[name='column.source']").map((source) => {
    source.value ||= `new${++newColumns}`;
    return [`example.cell-${source.value}`, source.parentElement.querySelector("[name='column.name']").value];
  });
  for (const example of all(".example .fields")) {
    const existing = new Map([...example.children].map((cell) => [cell.lastElementChild.name, cell]));
    const cells = columns.map(([field, title]) => {
      const cell = existing.get(field) ?? document.getElementById("new-cell").content.firstElementChild.cloneNode(true);
      cell.firstElementChild.textContent = title || "Unnamed column";
      cell.lastElementChild.name = field;
      return cell;
    });
    const isAligned = cells.length === existing.size && cells.every((cell, at) => cell === example.children[at]);
    if (!isAligned) example.replaceChildren(...cells);
  }
}

function arrange() {
  for (const field of all(".template")) {
    if (!field.querySelector("pre")) enhance(field, completions);
  }
  alignExamples();
}

/** The row or the control that a problem's path, such as `inputs[2].name`, is about. */
function locate(path) {
  const [, list, index] = /^([\w.]+)\[(\d+)\]/.exec(path) ?? [];
  const row = list && document.getElementById(list)?.children[index];
  const name = CSS.escape(path.replace(/^(model_settings|demonstrations)\.|\[.*/g, ""));
  return row ?? form.querySelector(`[name="${name}"]`);
}

function markProblems() {
  for (const wrong of all("[aria-invalid]")) wrong.ariaInvalid = null;
  for (const problem of all("#check [data-field]")) {
    const wrong = locate(problem.dataset.field);
    if (!wrong) continue;
    wrong.ariaInvalid = "true";
    wrong.closest("details")?.setAttribute("open", "");
  }
}

form.addEventListener("input", ({ target }) => {
  isDirty = true;
  if (target === form || target.name === "column.name") arrange();
});

form.addEventListener("replaced", ({ target }) => {
  if (target.id === "check") return markProblems();
  if (!dialog.open) dialog.showModal();
  const first = dialog.querySelector("[role=alert]") ? "[data-close]" : "[name=commit_message]";
  dialog.querySelector(first)?.focus();
});

form.addEventListener("keydown", (event) => {
  const isInReview = dialog.contains(event.target) && event.target.matches("input");
  if (event.key === "Enter" && !event.isComposing && isInReview) {
    event.preventDefault();
    dialog.querySelector(".primary")?.click();
  } else if (event.key === "s" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    form.requestSubmit();
  }
});

dialog.addEventListener("click", ({ target }) => {
  if (target.matches("[data-close]")) dialog.close();
});

form.addEventListener("saved", () => (isDirty = false));
addEventListener("beforeunload", (event) => {
  if (isDirty) event.preventDefault();
});

arrange();
