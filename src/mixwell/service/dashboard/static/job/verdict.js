// The verdict and its findings, in plain words.

import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { badge, folded } from "../lib/widgets.js";

const OPEN_FINDINGS = 5;
const MOST_FINDINGS = 200;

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

export function verdictView(job, report, isOpen = false) {
  const isFinal = !report.findings.some(({ code }) => code === "unfinished");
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
    h("p.meaning", {}, badge(report.verdict), h("span", {}, report.meaning)),
    list(report.findings.slice(0, open)),
    more,
  );
}
