// Secrets are neither shown by the service nor stored with a draft, so they have to be typed again.

/** What stands in place of a secret. */
export const HIDDEN = "********";

const JSON_TEXT = String.raw`"(?:[^"\\]|\\.)*"`;
const JSON_SECRET = new RegExp(String.raw`("secret"\s*:\s*)${JSON_TEXT}`, "g");
const JSON_HEADERS = new RegExp(String.raw`("headers"\s*:\s*\{)((?:${JSON_TEXT}|[^"}])*)`, "g");
const JSON_ENTRY = new RegExp(String.raw`(${JSON_TEXT}\s*:\s*)${JSON_TEXT}`, "g");

export const withoutSecret = (text) => text && HIDDEN;

export const withoutPassword = (text) => text.replace(/(\/\/[^\s:/"]*:)[^\s/"]*@/g, `$1${HIDDEN}@`);

export const withoutHeaderValues = (text) => text.replace(/^([ \w-]+: ?)?.+$/gm, `$1${HIDDEN}`);

export const withoutJobSecrets = (json) =>
  withoutPassword(json)
    .replace(JSON_SECRET, `$1"${HIDDEN}"`)
    .replace(JSON_HEADERS, (_, head, entries) => head + entries.replace(JSON_ENTRY, `$1"${HIDDEN}"`));
