// The form's options. One that is left empty keeps the service's default.

import { namesOf } from "../jobs.js";
import { choice, folded, grid, input, readAll, restoreAll, saveAll, section, writeAll } from "./fields.js";
import { asNumber } from "./json.js";
import { asNames, namesText } from "./names.js";
import { withoutPassword } from "./secrets.js";

const MAX_EVALUATIONS = { key: "max_evaluations", label: "Most evaluations", hint: "Never exceeded." };
const WIDTH = { key: "width", label: "Width", hint: "Points evaluated at once." };
const ASYNCHRONOUS = {
  key: "asynchronous",
  label: "Asynchronous",
  kind: "flag",
  hint: "Do not wait for the slowest points.",
};
const OTHER_LIMITS = [
  { key: "max_iterations", label: "Most iterations" },
  { key: "max_seconds", label: "Most seconds", hint: "Of running time." },
  { key: "f_target", label: "Target f", hint: "Stop at a value this good." },
  { key: "tolerance", label: "Tolerance in f", hint: "Stop when less is left to gain." },
];

/** The options that may change when a job is resumed. */
export const LIMITS = [MAX_EVALUATIONS, WIDTH, ...OTHER_LIMITS, ASYNCHRONOUS];

/** "95%" is the same as 0.95. */
const asShare = (text) => (/^\d+(\.\d+)?\s*%$/.test(text) ? Number(`${parseFloat(text)}e-2`) : asNumber(text));

const CONFIDENCE = {
  key: "confidence",
  label: "Confidence",
  parse: asShare,
  placeholder: "no intervals",
  hint: "Such as 0.95, for intervals.",
};
const PROFILE = {
  key: "profile",
  label: "Intervals for",
  parse: (text) => (text === "none" ? [] : asNames(text)),
  format: (names) => namesText(names) || "none",
  placeholder: "all variables",
  hint: "Some names, or “none”.",
};
const DRAWS = { key: "draws", label: "Posterior draws", placeholder: "none", hint: "Such as 2000, in a fit." };

/** The options that may be added to a fit when it is resumed. */
export const UNCERTAINTY = [CONFIDENCE, PROFILE, DRAWS];

/** A job's options, with a name for each variable that they give by position. */
export const optionsByName = (options, variables) => ({
  ...options,
  profile: options.profile && namesOf(options.profile, variables),
});

const COMMON = [
  MAX_EVALUATIONS,
  WIDTH,
  { key: "starts", label: "Starts", placeholder: "1", hint: "More can find other minima." },
  ASYNCHRONOUS,
  { key: "global_search", label: "Global search", kind: "flag", hint: "Look through all of the bounds." },
  { key: "maximize", label: "Maximise", kind: "flag", hint: "f keeps its own sign." },
  choice("error_def", "Standard errors", [
    ["", "Only for a fit"],
    ["1", "f is χ²"],
    ["0.5", "f is a negative log-likelihood"],
  ]),
  CONFIDENCE,
  { key: "gradient", label: "Use gradients", kind: "flag", hint: "Each answer must carry one." },
];
const RARE = [
  DRAWS,
  PROFILE,
  ...OTHER_LIMITS,
  { key: "noise", label: "Noise in f", hint: "Its standard deviation, if known." },
  { key: "seed", label: "Seed", placeholder: "0", hint: "For the starts." },
  choice("scaling", "Scaling", [
    ["", "auto"],
    ["always", "always"],
    ["off", "off"],
  ]),
];
const BESIDE_OPTIONS = [
  choice("method", "Method", [
    ["", "vf04"],
    ["vf04-classic", "vf04-classic"],
  ]),
  {
    key: "notify",
    label: "Notify",
    parse: String,
    conceal: withoutPassword,
    hint: "A URL, sent the job when it ends.",
  },
  { key: "warm_start", label: "Warm start", parse: String, hint: "The id of an ended job to start from." },
];

export function optionsSection() {
  const [common, rare] = [COMMON, RARE].map((fields) => fields.map((settings) => input("options", settings)));
  const beside = BESIDE_OPTIONS.map((settings) => input(null, settings));
  const more = folded("More options", grid([...rare, ...beside]));
  const all = [...common, ...rare, ...beside];

  function write(spec, variables) {
    writeAll([...common, ...rare], optionsByName(spec.options, variables));
    writeAll(beside, spec);
    more.open = true;
  }

  function restore(saved) {
    restoreAll(all, saved);
    more.open = [...rare, ...beside].some(({ text }) => text());
  }

  return {
    element: section("Options", "options", grid(common), more),
    read: () => ({ ...readAll(beside), options: readAll([...common, ...rare]) }),
    write,
    statesErrors: () => Boolean(common.find(({ key }) => key === "error_def").text()),
    save: () => saveAll(all),
    restore,
  };
}
