// The small menus that choose a plot's axes.

import { h } from "../dom.js";

/** It follows what suits the data, until the user has chosen. */
export function menu(label, choices, onChange) {
  const options = Object.entries(choices).map(([value, text]) => h("option", { value }, text));
  const element = h("select", { class: "small", "aria-label": label }, options);
  let isUsersChoice = false;
  element.addEventListener("change", () => {
    isUsersChoice = true;
    onChange();
  });
  return {
    element,
    allow(value, isAllowed) {
      const option = options.find((each) => each.value === value);
      option.disabled = option.hidden = !isAllowed;
    },
    choice(suited) {
      const isFree = !isUsersChoice || element.selectedOptions[0].disabled;
      if (isFree && element.value !== suited) element.value = suited;
      return element.value;
    },
  };
}

export const tools = (...parts) =>
  h(
    "div",
    { class: "buttons" },
    parts.map((part) => part.element ?? part),
  );
