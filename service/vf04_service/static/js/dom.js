// Building the page. Strings only ever become text nodes and attributes, never markup.

/**
 * An element. `onclick` and the like are listeners, and `style` is an object of properties.
 * Attributes and children that are null or false are left out.
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.entries(value).forEach((property) => element.style.setProperty(...property));
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(isPresent));
  return element;
}

/** Replaces the children only if they differ, so that a live update disturbs no focus, selection or screen reader. */
export function show(parent, ...children) {
  const fresh = [...h("div", {}, ...children).childNodes];
  const old = parent.childNodes;
  if (fresh.length !== old.length || fresh.some((node, i) => !node.isEqualNode(old[i]))) {
    parent.replaceChildren(...fresh);
  }
}

const isPresent = (value) => value !== null && value !== undefined && value !== false;

let idsGiven = 0;
export const uniqueId = () => `id${++idsGiven}`;

export const button = (label, onclick, attributes = {}) =>
  h("button", { type: "button", onclick, ...attributes }, label);

export function card(title, tools, ...content) {
  const id = uniqueId();
  return h(
    "section",
    { class: "card", "aria-labelledby": id },
    h("div", { class: "card-head" }, h("h2", { id }, title), tools),
    ...content,
  );
}

/** `tone` is "good", "warn", "bad" or "plain". `controls` do what the text asks for. */
export const banner = (tone, title, text, ...controls) =>
  h(
    "p",
    { class: `banner ${tone}` },
    h("span", {}, title && h("strong", {}, title, " "), text),
    controls.length > 0 && h("span", { class: "buttons" }, controls),
  );

/** The service's messages put names and commands between backticks. */
export const withCode = (text) => text.split(/`([^`]+)`/).map((part, i) => (i % 2 ? h("code", {}, part) : part));

export const badge = (tone, text) => h("span", { class: `badge ${tone}` }, text);

export const emptyState = (title, ...content) => h("div", { class: "empty" }, h("h2", {}, title), ...content);

/** The page's heading, which takes the focus on arrival, and the tab's title. */
export function heading(text) {
  document.title = `${text} · vf04`;
  return h("h1", { tabindex: -1 }, text);
}
