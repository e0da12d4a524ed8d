// The verdict and its findings, in plain words.

import { h } from "../lib/dom.js";
import { count, jobKind } from "../lib/format.js";
import { badge, folded } from "../lib/widgets.js";

const OPEN_FINDINGS = 5;
const MOST_FINDINGS = 200;
const MEANINGS = {
  fail: "These draws cannot be trusted.",
  inconclusive: "No fault is proven, but this run could have missed one.",
  pass: "There were enough effective draws to see a fault, and none was seen.",
};
const OF_MOVES_ALONE = ["move_check", "prior_check", "geweke", "sbc"];
const MEANINGS_OF_MOVES = {
  ...MEANINGS,
  fail: "Draws made with these moves cannot be trusted.",
  pass: "This study found no fault in the moves. It does not say whether chains on your data converge.",
};
const OF_A_PLAIN_JOB =
  " The chains agree, and a note says which draws were checked against the model's density." +
  " This does not show that the model suits the data.";

function meaning(job, verdict) {
  const kind = jobKind(job);
  if (OF_MOVES_ALONE.includes(kind)) return MEANINGS_OF_MOVES[verdict];
  return MEANINGS[verdict] + (verdict === "pass" && kind === "mcmc" ? OF_A_PLAIN_JOB : "");
}

function finding({ severity, message, code, variable, move, arm, study }, job) {
  const about = { move, variable, arm: job.arms.length > 1 && arm, study };
  const facts = Object.entries(about).filter(([, value]) => value);
  const small = h(
    "p.facts",
    {},
    h("code", {}, code),
    facts.map(([name, value]) => h("span", {}, `${name} `, h("code", {}, value))),
  );
  return h("li", {}, badge(severity), h("div", {}, h("p", {}, message), small));
}

/** `job` is as it stood before the report was asked for, so a report on part of a run is never shown as final. */
export function verdictView(job, report, isOpen = false) {
  const isFinal = job.status === "succeeded" || job.status === "failed";
  const list = (findings) =>
    h(
      "ul.findings",
      {},
      findings.slice(0, MOST_FINDINGS).map((each) => finding(each, job)),
    );
  const grave = report.findings.filter(({ severity }) => severity !== "note").length;
  const open = report.findings.length <= 2 ? 2 : Math.min(OPEN_FINDINGS, grave || 2);
  const rest = report.findings.slice(open);
  const cut =
    rest.length > MOST_FINDINGS && h("p.note", {}, `The first ${MOST_FINDINGS} are here. The API's report has all.`);
  const more =
    rest.length > 0 && folded(`${count(rest.length, grave > open ? "more finding" : "more note")}`, list(rest), cut);
  if (more) [more.open, more.firstChild.dataset.key] = [isOpen, "more findings"];
  return h(
    `div.verdict.${isFinal ? report.verdict : "unfinished"}`,
    {},
    h(
      "p.meaning",
      {},
      badge(report.verdict),
      h("span", {}, isFinal ? meaning(job, report.verdict) : "So far. The job has not run to its end."),
    ),
    list(report.findings.slice(0, open)),
    more,
  );
}
