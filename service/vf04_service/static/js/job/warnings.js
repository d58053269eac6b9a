// The warnings that came while a job ran, with those that say the same thing on one row.

import { badge, button, card, show, withCode } from "../dom.js";
import { count, moment } from "../format.js";
import { hasEnded } from "../jobs.js";
import { tools } from "../plots/menu.js";
import { pagedTable } from "../table.js";
import { whenChanged } from "../timing.js";

const PAGE_SIZE = 5;
// Ids, values and folders differ between the repeats of a warning. A status or an exit code tells causes apart.
const DETAIL = /(?<!\b(?:HTTP|answered|status|code|signal) )(?:[-+]|\b)[\w.]{0,40}\d[\w.+-]*/g;

const TIMES = { title: "Times", cell: ({ times }) => badge("warn", `${count(times)} ×`) };
const LAST = { title: "Last", class: "muted wide-only", cell: ({ time }) => moment(time) };
const TIME = { title: "Time", class: "muted", cell: ({ time }) => moment(time) };

export function warnings({ watch, redraw, remediesFor }) {
  const cell = ({ message }) => [...withCode(message), ...(hasEnded(watch.job) ? [] : remediesFor(message))];
  const message = { title: "Message", class: "prose", cell };
  const rows = pagedTable("Warnings", (event) => event.seq, PAGE_SIZE);
  const switching = button("", switchView, { class: "small" });
  const element = card("Warnings", tools(switching), rows.element);
  element.classList.add("whole-row");
  const groups = new Map(); // the newest of each kind, in the order in which they last came
  let grouped = 0;
  let showsEach = false;

  function switchView() {
    showsEach = !showsEach;
    redraw();
  }

  function draw(total) {
    for (; grouped < total; grouped++) {
      const event = watch.warnings[grouped];
      const kind = event.message.replace(DETAIL, "#");
      const times = (groups.get(kind)?.times ?? 0) + 1;
      groups.delete(kind);
      groups.set(kind, { ...event, times });
    }
    element.hidden = total === 0;
    switching.hidden = groups.size === total;
    show(switching, showsEach ? "Group repeats" : `Show all ${count(total)}`);
    if (showsEach) rows.update(watch.warnings.toReversed(), [TIME, message]);
    else rows.update([...groups.values()].toReversed(), [TIMES, message, LAST]);
  }

  return { element, update: whenChanged(() => [watch.warnings.length, showsEach, watch.job], draw) };
}
