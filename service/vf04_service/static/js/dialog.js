// A modal form. The browser keeps the focus inside it, and gives it back afterwards.

import { button, h, uniqueId } from "./dom.js";
import { onSubmit } from "./form/refusal.js";

/** It closes once `act(form, signal)` has succeeded, and shows the cause if that fails. Closing aborts the signal. */
export function openDialog({ title, content, confirm, tone = "primary", act }) {
  const id = uniqueId();
  const open = new AbortController();
  const submit = h("button", { class: tone }, confirm);
  const form = h(
    "form",
    {},
    h("h2", { id }, title),
    content,
    h(
      "div",
      { class: "buttons" },
      button("Close", () => dialog.close()),
      submit,
    ),
  );
  const dialog = h("dialog", { "aria-labelledby": id, onclose }, form);

  onSubmit(form, submit, async () => {
    await act(form, open.signal);
    dialog.close();
  });

  function onclose() {
    open.abort();
    dialog.remove();
  }

  document.querySelector("main").append(dialog);
  dialog.showModal();
}
