// Ticks the alerts that are on the page now. One that arrives later is never acknowledged unseen.
document.getElementById("choose-all")?.addEventListener("click", () => {
  for (const box of document.querySelectorAll("[name=alert]")) box.checked = true;
});
