// Asks for a key, and keeps it once the service has taken it.

import { get } from "./api.js";
import { banner, h, heading, show } from "./dom.js";
import { checkbox, field } from "./form/fields.js";
import { keepKey } from "./key.js";

const UNKNOWN = "The service does not know this key.";

export function signInPage(hadKey, onSignedIn) {
  const key = h("input", { type: "password", autocomplete: "current-password", required: true, autofocus: true });
  const remember = h("input", { type: "checkbox" });
  const fault = h("div", { role: "alert" }, hadKey && banner("warn", null, "Your key is no longer accepted."));

  async function onsubmit(event) {
    event.preventDefault();
    const typed = key.value.trim().replace(/^bearer\s+/i, "");
    try {
      if (!/^[!-~]+$/.test(typed)) throw new Error("A key is ASCII, with no spaces.");
      await get("v1/jobs?limit=1", { key: typed });
    } catch (error) {
      const advice = typed.includes(":") ? " If it is written owner:key, give only the key." : "";
      show(fault, banner("bad", null, error.status === 401 ? UNKNOWN + advice : error.message));
      return key.select();
    }
    keepKey(typed, remember.checked);
    onSignedIn();
  }

  return [
    h(
      "form",
      { class: "card sign-in", onsubmit },
      heading("Sign in"),
      field("API key", key, "The service's operator gives out keys. You will see your own jobs only."),
      checkbox("Remember it in this browser", remember),
      fault,
      h("button", { class: "primary" }, "Sign in"),
    ),
  ];
}
