// The Setup menu closes as menus do, and a table that overflows can be scrolled from the keyboard.
const menu = document.querySelector("details.menu");

if (menu) {
  const closeUnlessWithin = (event) => menu.contains(event.target) || (menu.open = false);
  document.addEventListener("click", closeUnlessWithin);
  document.addEventListener("focusin", closeUnlessWithin);
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || !menu.open) return;
    menu.open = false;
    menu.querySelector("summary").focus();
  });
}

// Only while it overflows, or every table would be a tab stop. Its content is watched too, as that grows live.
const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const region = target.closest(".scroll");
    if (!region) continue;
    if (region.scrollWidth > region.clientWidth || region.scrollHeight > region.clientHeight) region.tabIndex = 0;
    else region.removeAttribute("tabindex");
  }
});

function watchRegions() {
  sizes.disconnect();
  for (const element of document.querySelectorAll(".scroll, .scroll > *")) sizes.observe(element);
}

new MutationObserver(watchRegions).observe(document.body, { childList: true, subtree: true });
watchRegions();
