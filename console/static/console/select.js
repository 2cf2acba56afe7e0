// A form of ticked rows: select all, Shift for a range, a count, and only the fields that the action takes.
const form = document.querySelector("form[data-select]");
const all = form.querySelector("[data-all]");
const boxes = [...form.querySelectorAll("tbody [type=checkbox]")];
let last = null;

function show() {
  const count = boxes.filter((box) => box.checked).length;
  all.checked = count > 0 && count === boxes.length;
  all.indeterminate = count > 0 && count < boxes.length;
  form.querySelector("output").textContent = count;
  form.querySelector("button").disabled = count === 0;
  for (const part of form.querySelectorAll("[data-for]")) {
    part.hidden = !part.dataset.for.split(" ").includes(form.elements.kind.value);
    for (const field of part.querySelectorAll("input, select")) field.disabled = part.hidden;
  }
}

if (all) {
  form.addEventListener("click", ({ target, shiftKey }) => {
    const index = boxes.indexOf(target);
    if (target !== all && index < 0) return;
    const other = shiftKey && last !== null ? last : index;
    const chosen = target === all ? boxes : boxes.slice(Math.min(index, other), Math.max(index, other) + 1);
    for (const box of chosen) box.checked = target.checked;
    last = target === all ? null : index;
  });
  form.addEventListener("change", show);
  // Going back brings the ticks back, but only after this script has run.
  addEventListener("pageshow", () => setTimeout(show));
  show();
}
