// A textarea that highlights and completes variables and include tags.
//
// A copy of the text lies behind the textarea and carries the marks. The patterns here only
// decorate: what counts as a variable or a tag is for the server to say.

const MARKED = /(@@@langfusePrompt:name=[^|\n]{1,1024}\|[^@\n]{1,64}@@@)|\{\{\s*([\p{L}\p{M}\p{Nd}_.-]+)\s*\}\}/gu;
const OPEN_VARIABLE = /\{\{ *([\p{L}\p{M}\p{Nd}_.-]*)$/u;
const OPEN_INCLUDE = /(?:^|\s)(@@@(?:langfusePrompt:(?:name=)?)?([^@|\n]*))$/;
const LOOK_BACK = 300;
const MOST_OFFERS = 12;

const isName = (text) => /\p{L}/u.test(text) && !/^[.-]|[.-]$/.test(text);

export const variablesIn = (text) => [...text.matchAll(MARKED)].map((match) => match[2] ?? "").filter(isName);

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function marked(text) {
  const nodes = new DocumentFragment();
  let done = 0;
  for (const { 0: whole, 1: tag, 2: name, index } of text.matchAll(MARKED)) {
    if (!tag && !isName(name)) continue;
    nodes.append(text.slice(done, index), element("span", { className: tag ? "include" : "variable", textContent: whole }));
    done = index + whole.length;
  }
  nodes.append(text.slice(done));
  return nodes;
}

/** `variables()` gives the known names, and `includes(typed)` pairs of a description and a tag. */
export function enhance(field, { variables, includes }) {
  const textarea = field.querySelector("textarea");
  const backdrop = element("pre", { ariaHidden: "true", dir: "auto" });
  const menu = element("ul", { className: "offers", role: "listbox", ariaLabel: "Completions", hidden: true });
  field.prepend(backdrop);
  field.append(menu);
  textarea.ariaAutoComplete = "list";
  let offers = [];
  let chosen = 0;
  let start = 0;
  let turn = 0;

  /** Redraws the marks, and gives an empty element that stands at `offset`. */
  function paint(offset = 0) {
    const anchor = element("span");
    backdrop.replaceChildren(marked(textarea.value.slice(0, offset)), anchor, marked(`${textarea.value.slice(offset)}\n`));
    return anchor;
  }

  function close() {
    turn += 1;
    menu.hidden = true;
    textarea.ariaActiveDescendantElement = null;
  }

  function choose(index) {
    chosen = (index + offers.length) % offers.length;
    [...menu.children].forEach((option, at) => (option.ariaSelected = String(at === chosen)));
    textarea.ariaActiveDescendantElement = menu.children[chosen];
  }

  function accept(index) {
    const text = offers[index][1];
    const caret = textarea.selectionStart;
    const isClosed = text.endsWith("}}") && textarea.value.startsWith("}}", caret);
    textarea.setSelectionRange(start, caret + (isClosed ? 2 : 0));
    // Unlike setting the value, this can be undone.
    document.execCommand("insertText", false, text);
    close();
  }

  async function offer() {
    close();
    const mine = turn;
    const caret = textarea.selectionStart;
    const before = textarea.value.slice(Math.max(0, caret - LOOK_BACK), caret);
    const [variable, include] = [OPEN_VARIABLE.exec(before), OPEN_INCLUDE.exec(before)];
    let found = [];
    if (variable) found = variables().filter((name) => name.startsWith(variable[1])).map((name) => [name, `{{${name}}}`]);
    else if (include) found = await includes(include[2]);
    if (mine !== turn || found.length === 0) return;

    offers = found.slice(0, MOST_OFFERS);
    start = caret - (variable?.[0] ?? include[1]).length;
    menu.replaceChildren(...offers.map(([title]) => element("li", { role: "option", textContent: title })));
    menu.hidden = false;
    const anchor = paint(start);
    menu.style.top = `${anchor.offsetTop + anchor.offsetHeight + 6}px`;
    menu.style.left = `${Math.max(0, Math.min(anchor.offsetLeft, field.clientWidth - menu.offsetWidth))}px`;
    choose(0);
  }

  textarea.addEventListener("input", () => {
    paint();
    offer();
  });
  textarea.addEventListener("blur", close);
  textarea.addEventListener("click", close);
  textarea.addEventListener("keydown", (event) => {
    if (menu.hidden || event.isComposing) return;
    if (event.key === "ArrowDown") choose(chosen + 1);
    else if (event.key === "ArrowUp") choose(chosen - 1);
    else if (event.key === "Enter" || event.key === "Tab") accept(chosen);
    else return close();
    event.preventDefault();
  });
  menu.addEventListener("mousedown", (event) => {
    event.preventDefault();
    const index = [...menu.children].indexOf(event.target);
    if (index >= 0) accept(index);
  });
  paint();
}
