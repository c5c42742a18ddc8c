// Keeps the element #live up to date: on each event from its data-changes, the page is fetched again.

import { parse } from "./forms.js";

const RETRY_MS = 3000;

export function follow(region) {
  let source, retry;
  let isLoading = false;
  let isStale = false;

  async function refresh() {
    isStale = true;
    if (isLoading) return;
    isLoading = true;
    try {
      while (isStale) {
        isStale = false;
        const response = await fetch(location.href);
        if (response.redirected) return location.reload();
        const fresh = parse(await response.text()).getElementById(region.id);
        if (!fresh) continue;
        const focused = region.contains(document.activeElement) && document.activeElement.href;
        region.replaceChildren(...fresh.childNodes);
        region.dataset.changes = fresh.dataset.changes;
        [...region.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
      }
    } catch {
      reconnect();
    } finally {
      isLoading = false;
    }
  }

  // Browsers allow a host few connections, so a hidden tab gives its own up.
  function connect() {
    source?.close();
    if (document.hidden) return;
    source = new EventSource(region.dataset.changes);
    source.onmessage = refresh;
    source.onerror = reconnect;
  }

  function reconnect() {
    source.close();
    clearTimeout(retry);
    retry = setTimeout(() => {
      connect();
      refresh();
    }, RETRY_MS);
  }

  document.addEventListener("visibilitychange", connect);
  connect();
}
