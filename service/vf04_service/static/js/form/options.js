// The form's options. One that is left empty keeps the service's default.

import { folded, grid, input, readAll, section } from "./fields.js";

const MAX_EVALUATIONS = { key: "max_evaluations", label: "Most evaluations", hint: "Never exceeded." };
const WIDTH = { key: "width", label: "Width", hint: "Points evaluated at once." };
const OTHER_LIMITS = [
  { key: "max_iterations", label: "Most iterations" },
  { key: "max_seconds", label: "Most seconds", hint: "Of running time." },
  { key: "f_target", label: "Target f", hint: "Stop at a value this good." },
  { key: "tolerance", label: "Tolerance in f", hint: "Stop when less is left to gain." },
];

/** The options that may change when a job is resumed. */
export const LIMITS = [MAX_EVALUATIONS, WIDTH, ...OTHER_LIMITS];

const choice = (key, label, choices) => ({ key, label, kind: "choice", choices });

const COMMON = [
  MAX_EVALUATIONS,
  WIDTH,
  { key: "starts", label: "Starts", placeholder: "1", hint: "More can find other minima." },
  { key: "maximize", label: "Maximise", kind: "flag", hint: "f keeps its own sign." },
  { key: "gradient", label: "Use gradients", kind: "flag", hint: "Each answer must carry one." },
  choice("error_def", "Standard errors", [
    ["", "None"],
    ["1", "f is χ²"],
    ["0.5", "f is a negative log-likelihood"],
  ]),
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
];

export function optionsSection() {
  const [common, rare] = [COMMON, RARE].map((fields) => fields.map((settings) => input("options", settings)));
  const beside = BESIDE_OPTIONS.map((settings) => input(null, settings));
  return {
    element: section("Options", "options", grid(common), folded("More options", grid([...rare, ...beside]))),
    read: () => ({ ...readAll(beside), options: readAll([...common, ...rare]) }),
  };
}
