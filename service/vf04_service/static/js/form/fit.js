// The form's fit: its measurements, their errors, and the loss.

import { h } from "../dom.js";
import { choice, folded, grid, input, jsonField, readAll, restoreAll, saveAll, section, writeAll } from "./fields.js";
import { measurementSheet } from "./sheet.js";

const IS_FIT = {
  key: "is_fit",
  label: "Fit a model to data",
  kind: "flag",
  hint: "The objective then answers with a list of outputs, one for each measurement.",
};
const ONE_SIGMA = { key: "sigma", label: "One error for all", placeholder: "unknown", hint: "Such as 0.2, or 2%." };
const COVARIANCE = jsonField(
  "covariance",
  "Covariance",
  "The measurements' matrix, as JSON, in place of their errors.",
);
const SETTINGS = [
  { key: "estimate_sigma", label: "Estimate the errors", kind: "flag", hint: "From each group's scatter." },
  choice("loss", "Loss", [
    ["", "squares"],
    ["soft_l1", "soft_l1"],
    ["huber", "huber"],
    ["cauchy", "cauchy"],
  ]),
  { key: "loss_scale", label: "Loss scale", placeholder: "1", hint: "Larger residuals count as outliers." },
];

export function fitSection(signal) {
  const isFit = input(null, IS_FIT);
  const [oneSigma, covariance, ...settings] = [ONE_SIGMA, COVARIANCE, ...SETTINGS].map((each) => input("fit", each));
  const [, loss, lossScale] = settings;
  const inputs = [isFit, oneSigma, covariance, ...settings];
  const sheet = measurementSheet(signal, ({ roles }) => (oneSigma.element.hidden = roles?.sigma?.length > 0));
  const correlated = folded("Correlated errors", covariance.element);
  const body = h("div", { class: "stack" }, sheet.element, grid([oneSigma, ...settings]), correlated);

  function update() {
    body.hidden = !isFit.read();
    lossScale.element.hidden = !loss.read();
    correlated.open ||= Boolean(covariance.text());
  }

  async function read() {
    if (!isFit.read()) return {};
    const lists = await sheet.read();
    const sigma = lists.sigma ?? oneSigma.read();
    if (sigma && covariance.text()) throw new Error("fit.covariance: give either this or the errors, not both");
    // The service calls all three `sigma`, and its refusal belongs at the one in use.
    covariance.control.dataset.field = covariance.text() ? "fit.sigma" : "fit.covariance";
    return { fit: { ...lists, sigma: sigma ?? covariance.read(), ...readAll(settings) } };
  }

  function write({ fit }) {
    if (!fit) return;
    const { at, data, groups, sigma } = fit;
    const form = !Array.isArray(sigma) ? "sigma" : Array.isArray(sigma[0]) ? "covariance" : "column";
    writeAll(inputs, { ...fit, is_fit: true, sigma: null, [form]: sigma });
    sheet.write({ at, data, groups, sigma: form === "column" ? sigma : null });
    update();
  }

  function restore(saved) {
    restoreAll(inputs, saved.inputs);
    sheet.restore(saved.sheet);
    update();
  }

  for (const { control } of [isFit, loss]) control.addEventListener("change", update);
  update();
  return {
    element: section("Fit", "fit", isFit.element, body),
    isWanted: isFit.read,
    read,
    write,
    save: () => ({ inputs: saveAll(inputs), sheet: sheet.save() }),
    restore,
  };
}
