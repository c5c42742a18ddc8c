// Forms that are sent without leaving the page, and lists of rows in them.
//
//   <form data-into="id">       a submit replaces that element with the reply's, or follows a redirect
//   <form data-preview="id">    typing does the same, soon after
//   <select data-refresh="id">  so does a choice
//   <button data-add="template" data-to="id">, data-remove, data-move="up|down"

const TYPING_PAUSE_MS = 350;
const newest = new Map();

export const parse = (html) => new DOMParser().parseFromString(html, "text/html");

function failure(...content) {
  const notice = document.createElement("p");
  notice.className = "notice bad";
  notice.role = "alert";
  notice.append(...content);
  return notice;
}

/** Posts a form and shows the part of the reply that has the id. Gives true if the page is being left. */
export async function send(form, id, url, submitter) {
  const body = new URLSearchParams(new FormData(form, submitter));
  newest.set(id, body);
  let content;
  let isFailure = true;
  try {
    const response = await fetch(url ?? form.getAttribute("action"), { method: "POST", body });
    if (response.redirected) {
      form.dispatchEvent(new Event("saved"));
      location.assign(response.url);
      return true;
    }
    const reply = parse(await response.text());
    const reason = reply.getElementById("failure")?.childNodes ?? [`The server answered ${response.status}.`];
    isFailure = !reply.getElementById(id);
    content = reply.getElementById(id)?.childNodes ?? [failure(...reason)];
  } catch {
    content = [failure("Cuebook can't be reached. What you typed is still here; try again.")];
  }
  const target = document.getElementById(id);
  if (newest.get(id) === body) {
    if (isFailure && target.checkVisibility() && target.querySelector("input, textarea, select")) {
      // The fields hold what was typed, so they stay.
      target.querySelector(":scope > .notice.bad")?.remove();
      target.prepend(...content);
    } else {
      target.replaceChildren(...content);
    }
    target.dispatchEvent(new Event("replaced", { bubbles: true }));
  }
  return false;
}

document.addEventListener("submit", async (event) => {
  const { target: form, submitter } = event;
  if (!form.dataset.into) return;
  event.preventDefault();
  if (form.ariaBusy) return;
  form.ariaBusy = "true";
  const isLeaving = await send(form, form.dataset.into, submitter?.getAttribute("formaction"), submitter);
  if (!isLeaving) form.ariaBusy = null;
});

// A page that comes back from the browser's history is no longer waiting for anything.
addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
});

for (const form of document.querySelectorAll("form[data-preview]")) {
  let timer;
  form.addEventListener("input", ({ target }) => {
    if (target.closest("dialog")) return;
    if (target.dataset.refresh) send(form, target.dataset.refresh);
    clearTimeout(timer);
    timer = setTimeout(() => send(form, form.dataset.preview, form.dataset.previewUrl), TYPING_PAUSE_MS);
  });
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-add], [data-remove], [data-move]");
  if (!button) return;
  const { add, to, move } = button.dataset;
  const form = button.form;
  const row = add ? document.getElementById(add).content.firstElementChild.cloneNode(true) : button.closest("[data-row]");
  const list = add ? document.getElementById(to) : row.parentElement;
  if (add) list.append(row);
  else if (move === "up") row.previousElementSibling?.before(row);
  else if (move === "down") row.nextElementSibling?.after(row);
  else row.remove();
  form.dispatchEvent(new Event("input"));

  if (add) row.querySelector(".template textarea, :is(input:not([type=hidden], [list]), select, textarea)")?.focus();
  else if (move) button.focus();
  else form.querySelector(`[data-to="${list.id}"]`).focus();
});
