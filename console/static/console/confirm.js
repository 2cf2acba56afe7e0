// A button with data-confirm asks first. The dialog is outside the live panels, so no update can close it.
const dialog = document.getElementById("confirm");
const form = document.getElementById("action");

document.addEventListener("click", (event) => {
  const button = event.target.closest("button[data-confirm]");
  if (!button) return;
  event.preventDefault();
  // A copy, as the original may be gone from the page by the time of the answer.
  const submitter = button.cloneNode();
  dialog.querySelector("#question").textContent = button.dataset.confirm;
  dialog.querySelector("[value=yes]").textContent = button.textContent;
  dialog.returnValue = "";
  dialog.onclose = () => {
    if (dialog.returnValue !== "yes") return;
    form.append(submitter);
    form.requestSubmit(submitter);
  };
  dialog.showModal();
});
