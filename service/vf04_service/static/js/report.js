// A job's report: the panels of its page, drawn from the replies that report.py has put into the file.

import { h } from "./dom.js";
import { moment } from "./format.js";
import { Account } from "./job/account.js";
import { panels } from "./job/panels.js";
import { markViolations } from "./job/violations.js";

const replies = JSON.parse(document.querySelector("#replies").textContent);
const account = new Account(replies.job, replies.variables.variables);
const { evaluations: rows, next } = replies.evaluations;
markViolations(rows, account);
account.evaluations = { rows, first: rows.find(({ id }) => id === 1), isPartial: next !== null };
for (const name of ["fit", "draws", "timeline"]) account[name] = replies[name] && { view: replies[name] };
for (const event of replies.events) account.take(event);

const footer = h("p", { class: "note" }, `Written by vf04 ${replies.version} on ${moment(replies.written_at)}.`);
document.querySelector("main").replaceChildren(...panels(account, new AbortController().signal).elements, footer);
