// Whatever scrolls sideways must say so, and be reachable by keyboard.
const SCROLLERS = "pre, mjx-container, .scrolls, .pst-scrollable-table-container, .text_html";
// Italics can lean this many pixels out of a formula, which browsers would make a Tab stop.
const OVERHANG = 3;

function markScroller(element) {
  const hidden = element.scrollWidth - element.clientWidth;
  if (hidden > OVERHANG) element.tabIndex = 0;
  else element.removeAttribute("tabindex");
  element.classList.toggle("overhangs", hidden > 0 && hidden <= OVERHANG);
  element.classList.toggle("has-more", hidden - element.scrollLeft > OVERHANG);
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  const resizing = new ResizeObserver((all) => all.forEach(({ target }) => markScroller(target)));
  for (const element of document.querySelectorAll(`article :is(${SCROLLERS})`)) {
    resizing.observe(element);
    element.addEventListener("scroll", () => markScroller(element));
    // A formula may overflow only until its fonts arrive.
    document.fonts.addEventListener("loadingdone", () => markScroller(element));
  }
});

// On a phone the contents are a drawer, which would cover the section that was chosen.
document.querySelector(".bd-sidebar-secondary")?.addEventListener("click", ({ target }) => {
  if (target.closest("a")) document.querySelector("#pst-secondary-sidebar-checkbox").checked = false;
});

// These labels from the theme hide the visible words from screen readers and voice control.
for (const control of document.querySelectorAll("details.hide > summary, .search-button-field")) {
  control.removeAttribute("aria-label");
}

const sidebar = document.querySelector(".bd-sidebar-primary");
sidebar?.setAttribute("role", "complementary");
sidebar?.setAttribute("aria-label", "The book");

for (const toggle of document.querySelectorAll(".bd-sidenav summary")) {
  const chapter = toggle.closest("li").querySelector("a").textContent;
  toggle.setAttribute("aria-label", `Pages of ${chapter}`);
}

// Markdown has no way to say that the corner of a table is not a header.
for (const corner of document.querySelectorAll("article th")) {
  if (!corner.textContent.trim()) corner.replaceWith(document.createElement("td"));
}

// Docutils gives references a role that ARIA has withdrawn.
for (const reference of document.querySelectorAll("[role=doc-biblioentry]")) {
  reference.setAttribute("role", "listitem");
}
