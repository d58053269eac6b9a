// The form's options. One that is left empty keeps the service's default.

import { choice, folded, grid, input, readAll, section, writeAll } from "./fields.js";
import { asNumber } from "./json.js";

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
  {
    key: "confidence",
    label: "Confidence",
    parse: asShare,
    placeholder: "no intervals",
    hint: "Such as 0.95, for intervals.",
  },
  { key: "gradient", label: "Use gradients", kind: "flag", hint: "Each answer must carry one." },
];
const RARE = [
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
  { key: "notify", label: "Notify", parse: String, hint: "A URL, sent the job when it ends." },
  { key: "warm_start", label: "Warm start", parse: String, hint: "The id of an ended job to start from." },
];

export function optionsSection() {
  const [common, rare] = [COMMON, RARE].map((fields) => fields.map((settings) => input("options", settings)));
  const beside = BESIDE_OPTIONS.map((settings) => input(null, settings));
  const more = folded("More options", grid([...rare, ...beside]));

  function write(spec) {
    writeAll([...common, ...rare], spec.options);
    writeAll(beside, spec);
    more.open = true;
  }

  return {
    element: section("Options", "options", grid(common), more),
    read: () => ({ ...readAll(beside), options: readAll([...common, ...rare]) }),
    write,
  };
}
