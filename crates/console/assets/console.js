// What every page has: live updates, menus, a shortcut to the search, and the sign-in link.

import "./forms.js";
import { follow } from "./live.js";

const region = document.getElementById("live");
if (region) follow(region);

const signIn = document.getElementById("sign-in");
if (signIn && /^#[0-9a-f]{64}$/.test(location.hash)) {
  signIn.elements.link.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname + location.search);
  signIn.submit();
}

const openMenus = () => document.querySelectorAll("details.menu[open]");

document.addEventListener("click", ({ target }) => {
  for (const menu of openMenus()) menu.open = menu.contains(target);
});

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-submit]")) target.form.requestSubmit();
});

document.addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key === "/" && search && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    search.focus();
  }
  if (event.key === "Escape") {
    for (const menu of openMenus()) {
      menu.open = false;
      menu.firstElementChild.focus();
    }
  }
});
