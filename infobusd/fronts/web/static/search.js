// The live parts of the search page, which works without them.
//
// The server renders every state of the results. This only copies from the newest state into the
// page, in such a way that nothing the reader is looking at moves.

"use strict";

(() => {
  const WATCH_MS = 1000;
  let looksLeft = 120;
  let watching = null; // the timer of the next look at late sources
  let latest = 0; // numbers the fetches, so that one that was overtaken is dropped
  const postponed = new Map(); // part -> its newer version

  const isInUse = (part) => part.matches(":focus-within, [open], :has([open], section:hover)");

  function replacePart(part, fresh) {
    if (part.isEqualNode(fresh)) return;
    if (["facets", "trouble"].includes(part.dataset.part) && isInUse(part)) {
      postponed.set(part, fresh);
      return;
    }
    postponed.delete(part);
    const hadFocus = part.querySelector(":focus");
    part.replaceChildren(...fresh.childNodes);
    if (hadFocus) part.querySelector("a")?.focus({ preventScroll: true });
  }

  function catchUp() {
    for (const [part, fresh] of postponed) replacePart(part, fresh);
  }

  // Gives the items that were new.
  function takeIn(state) {
    const results = document.querySelector(".results");
    const list = results.querySelector(".items");
    const shown = new Set(Array.from(list.children, (item) => item.dataset.id));
    const added = [...state.querySelector(".items").children].filter(
      (item) => !shown.has(item.dataset.id),
    );
    list.append(...added);
    for (const fresh of state.querySelectorAll("[data-part]")) {
      replacePart(results.querySelector(`[data-part="${fresh.dataset.part}"]`), fresh);
    }
    watch(state.dataset.watch);
    return added;
  }

  async function load(url) {
    clearTimeout(watching);
    const mine = ++latest;
    const response = await fetch(url);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (mine !== latest) return [];
    // A page that came in parts has its last state last.
    const state = [...page.querySelectorAll(".results")].pop();
    if (!state) throw new Error(page.querySelector(".notice")?.textContent ?? response.statusText);
    return takeIn(state);
  }

  function watch(url) {
    clearTimeout(watching);
    if (url && looksLeft-- > 0) watching = setTimeout(() => load(url).catch(giveUp), WATCH_MS);
  }

  function giveUp(error) {
    for (const source of document.querySelectorAll(".strip .pending")) {
      source.className = "failed";
      source.firstElementChild.className = "dot bad";
      source.lastElementChild.textContent = "no answer";
    }
    if (document.querySelector(".item")) return;
    const notice = Object.assign(document.createElement("p"), { className: "notice bad" });
    notice.textContent = error.message;
    document.querySelector(".onward").replaceChildren(notice);
    document.querySelector("[data-part=total]").textContent = "The search failed";
  }

  async function showMore(link) {
    link.setAttribute("aria-busy", "true");
    try {
      const [first] = await load(link.href);
      first?.querySelector("a").focus({ preventScroll: true });
    } catch {
      location.assign(link.href); // that page says what went wrong
    }
  }

  function closeMenus(but) {
    for (const menu of document.querySelectorAll(".menu[open]")) {
      if (menu !== but) menu.open = false;
    }
  }

  const hideIfBroken = (image) => {
    if (image.matches?.(".thumbnail") && image.complete && !image.naturalWidth) {
      image.classList.add("broken");
    }
  };

  function begin() {
    const url = document.querySelector(".results")?.dataset.watch;
    if (url) watch(url);
    document.querySelectorAll(".thumbnail").forEach(hideIfBroken);
  }

  // It follows its <template>, so that is whole by now.
  customElements.define(
    "later-state",
    class extends HTMLElement {
      connectedCallback() {
        takeIn(this.previousElementSibling.content.querySelector(".results"));
      }
    },
  );

  document.addEventListener("click", (event) => {
    closeMenus(event.target.closest("a") ? null : event.target.closest(".menu"));
    const link = event.target.closest("a.more");
    if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
      event.preventDefault();
      showMore(link);
    }
  });
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape") {
      event.target.closest(".menu")?.querySelector("summary").focus();
      closeMenus();
    } else if (event.key === "/" && !event.target.matches("input, select")) {
      event.preventDefault();
      document.querySelector("input[name=q]").select();
    }
  });
  document.addEventListener("error", (event) => hideIfBroken(event.target), true);
  for (const name of ["pointerover", "focusin", "toggle"]) {
    document.addEventListener(name, catchUp, true);
  }
  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", begin);
  else begin();
})();
