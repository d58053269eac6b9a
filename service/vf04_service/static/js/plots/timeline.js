// When each evaluation ran, and how busy the machines were.

import { card, h, show } from "../dom.js";
import { count, counted, duration, percent } from "../format.js";
import { isActive } from "../jobs.js";
import { whenChanged } from "../timing.js";
import { chart } from "./chart.js";
import { countScale, timeScale } from "./scales.js";

const STATES = [
  { state: "answered", name: "answered", colour: "series-0" },
  { state: "undefined", name: "failed", colour: "bad" },
  { state: "abandoned", name: "abandoned", colour: "edge" },
  { state: "out", name: "still out", colour: "series-1" },
];
const OVERLAP = 0.002; // seconds by which one machine's evaluations may seem to overlap, through rounding

export function timeline({ watch, signal }) {
  const bars = chart(signal);
  const busy = h("strong");
  const note = h("p", { class: "note" });
  const element = card("Timeline", busy, bars.element, note);
  element.classList.add("whole-row", "timeline");

  function draw(view, isRunning) {
    element.hidden = !view?.spans.length;
    if (element.hidden) return;
    const { spans, lanes, length } = laidOut(view, watch.resumptions, isRunning);
    const share = percent(spans.reduce((sum, span) => sum + span.duration, 0) / (lanes * length) || 0, 0);
    const [acrossScale, scale] = [timeScale(length), laneScale(lanes)];
    const ends = spans.map(({ end }) => end);
    const lines = STATES.flatMap(({ state, name, colour }) => {
      const total = spans.filter((span) => span.state === state).length;
      const values = spans.map((span) => (span.state === state ? span.lane : null));
      return total ? [{ name: `${count(total)} ${name}`, mark: "bars", colour, values, ends }] : [];
    });

    function readout(pointer) {
      const isUnder = ({ start, end, lane }) =>
        Math.abs(scale.height(lane) - pointer.up) <= 0.5 / lanes &&
        acrossScale.height(start) <= pointer.across &&
        pointer.across <= acrossScale.height(end);
      const span = pointer && spans.find(isUnder);
      return span && [h("span", {}, `point ${span.id}`), h("b", {}, duration(span.duration))];
    }

    const description = `${lines.map(({ name }) => name).join(", ")}, in ${duration(length)}`;
    const across = { values: spans.map(({ start }) => start), scale: acrossScale };
    bars.draw({ across, scale, lines, readout, description });
    const oldest = spans.find(({ state }) => state === "out");
    show(busy, `${share} busy`);
    show(
      note,
      `Each row is a machine: up to ${counted(lanes, "evaluation")} ran at once.`,
      view.spans[0].id > 1 && ` These are the newest ${count(spans.length)}.`,
      oldest && ` Point ${oldest.id} has been out longest, for ${duration(oldest.duration)}.`,
    );
  }

  return { element, update: whenChanged(() => [watch.timeline?.view, isActive(watch.job), watch.resumptions], draw) };
}

/**
 * Gives each span a `start` and an `end` from 0, and the first `lane` that is free.
 * The time before a resumption in which nothing was out is left out: the machines were not waiting for this job.
 */
function laidOut({ now, spans: given }, resumptions, isRunning) {
  const sorted = given.toSorted((a, b) => a.started - b.started);
  const freeAt = [];
  let [origin, reached] = [sorted[0].started, sorted[0].started];

  function sinceOrigin(time) {
    const resumed = resumptions.findLast((each) => reached < each && each <= time);
    if (resumed) origin += resumed - reached;
    return time - origin;
  }

  const spans = sorted.map((span) => {
    const start = sinceOrigin(span.started);
    const free = freeAt.findIndex((time) => time <= start + Math.min(OVERLAP, span.duration / 10));
    const lane = free < 0 ? freeAt.length : free;
    freeAt[lane] = start + span.duration;
    reached = Math.max(reached, span.started + span.duration);
    return { ...span, start, end: freeAt[lane], lane: lane + 1 };
  });
  return { spans, lanes: freeAt.length, length: sinceOrigin(isRunning ? Math.max(now, reached) : reached) };
}

/** The first lane is at the top. */
function laneScale(lanes) {
  const height = (lane) => (lane === null ? null : 1 - (lane - 0.5) / lanes);
  const labelled = countScale(lanes).ticks.filter(({ value }) => value > 0);
  return { height, ticks: labelled.map(({ value, label }) => ({ height: height(value), label })).toReversed() };
}
