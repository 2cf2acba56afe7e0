// Narrows the kill switch's choices, and says what the chosen one would cancel. The form works without this.
const RECOUNT_MS = 2000;
const TYPING_MS = 250;

const form = document.getElementById("engage");
const find = document.getElementById("find");
const preview = document.getElementById("preview");
const groups = [...document.querySelectorAll(".choices details")];
const openAtFirst = new Set(groups.filter((group) => group.open));
const plain = (text) => text.normalize("NFKC").toLowerCase();
let timer;
let counting;

function narrow() {
  const words = plain(find.value).split(/\s+/).filter(Boolean);
  let isAnyFound = false;
  for (const choice of form.querySelectorAll("[data-findable]")) {
    const text = plain(`${choice.textContent} ${choice.closest("details")?.firstElementChild.textContent ?? ""}`);
    const isFound = words.every((word) => text.includes(word));
    isAnyFound ||= isFound;
    // What is chosen stays in sight, since it is what the button would engage.
    choice.hidden = !isFound && !choice.querySelector(":checked");
  }
  for (const group of groups) {
    group.hidden = !group.querySelector("[data-findable]:not([hidden])");
    group.open = words.length > 0 || openAtFirst.has(group) || Boolean(group.querySelector(":checked"));
  }
  document.getElementById("none-found").hidden = isAnyFound;
}

async function count() {
  const covers = form.elements.covers.value;
  const typed = form.querySelector(".typed:has(:checked) > input");
  if (!covers || typed?.value === "") return;
  const query = new URLSearchParams({ covers, ...(typed && { [typed.name]: typed.value }) });
  const { signal } = (counting = new AbortController());
  const response = await fetch(`${preview.dataset.url}?${query}`, { signal, redirect: "error" }).catch(() => null);
  const html = response?.ok ? await response.text().catch(() => null) : null;
  if (signal.aborted) return;
  if (html === null) preview.textContent = preview.dataset.failed;
  else if (preview.innerHTML !== html) preview.innerHTML = html;
  timer = setTimeout(count, RECOUNT_MS);
}

function countAfresh(delay) {
  clearTimeout(timer);
  counting?.abort();
  preview.replaceChildren();
  timer = setTimeout(count, delay);
}

if (form) {
  find.addEventListener("input", narrow);
  // Enter in the search must not engage anything.
  find.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  form.querySelector(".choices").addEventListener("input", ({ target }) => {
    const isTyped = target.type !== "radio";
    if (isTyped) target.closest(".typed").querySelector("[type=radio]").checked = true;
    countAfresh(isTyped ? TYPING_MS : 0);
  });
  form.querySelector(":checked")?.scrollIntoView({ block: "nearest" });
  count();
}
