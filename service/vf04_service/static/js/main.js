// Shows the page that the URL's fragment names.

import { access } from "./api.js";
import { banner, emptyState, h, heading } from "./dom.js";
import { dropDrafts } from "./form/draft.js";
import { formPage } from "./form/page.js";
import { jobPage } from "./job/page.js";
import { currentKey, forgetKey, onSignOutElsewhere, signOutEverywhere } from "./key.js";
import { listPage } from "./list.js";
import { signInPage } from "./sign-in.js";
import { sleep } from "./timing.js";

const RETRY_SECONDS = 2;

const main = document.querySelector("main");
const signOut = document.querySelector("#sign-out");
let visit = null;

/** `page(signal)` gives the page's elements. The signal is aborted when the user leaves, and ends all its work. */
async function open(page) {
  const isFirst = visit === null;
  visit?.abort();
  const { signal } = (visit = new AbortController());
  signOut.hidden = !currentKey();
  main.replaceChildren();
  while (!signal.aborted) {
    try {
      const elements = await page(signal);
      if (signal.aborted) return;
      main.replaceChildren(...elements);
      (main.querySelector("[autofocus]") ?? (isFirst ? null : main.querySelector("h1")))?.focus();
      return;
    } catch (error) {
      if (signal.aborted) return;
      main.replaceChildren(...(error.status === 404 ? missingPage() : faultPage(error)));
      if (!error.mayPass) return;
      await sleep(RETRY_SECONDS, signal);
    }
  }
}

function route() {
  const [path, search] = (location.hash.slice(1) || "/").split("?");
  for (const link of document.querySelectorAll(".masthead a:not(.brand)")) {
    link.ariaCurrent = link.hash === `#${path}` ? "page" : null;
  }
  const id = path.match(/^\/jobs\/(\w+)\/?$/)?.[1];
  if (id) open((signal) => jobPage(id, signal));
  else if (path === "/new") open((signal) => formPage(new URLSearchParams(search), signal, route));
  else if (path === "/") open((signal) => listPage(new URLSearchParams(search), signal));
  else open(missingPage);
}

const missingPage = () => [
  heading("Not found"),
  emptyState(
    "There is no such job",
    h("p", {}, "It may have been deleted, or belong to another owner."),
    h("a", { class: "button", href: "#/" }, "See all jobs"),
  ),
];

const faultPage = (error) => [
  heading("This page can't be shown"),
  banner("bad", error.message, error.mayPass && "Trying again…"),
];

access.addEventListener("unauthorized", () => {
  const hadKey = Boolean(currentKey());
  forgetKey();
  open(() => signInPage(hadKey, route));
});
signOut.addEventListener("click", () => {
  signOutEverywhere();
  route();
  dropDrafts(); // the next person to sign in here must not see them
});
onSignOutElsewhere(route);
addEventListener("hashchange", route);
route();
