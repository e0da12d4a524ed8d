// The self-contained report: a job's page as it stood, drawn from the answers that the file holds.

import { arrayFigures, arraysOf, likelyPositions, momentFigures } from "./figures/arrays.js";
import { autocorrelationFigure, densityFigure, rankFigure, traceFigure } from "./figures/chains.js";
import { evidenceFigures } from "./figures/evidence.js";
import { studyFigures } from "./figures/studies.js";
import { jobFacts } from "./job/heading.js";
import { armWarning, summaryNotes, summaryRows, summaryTable } from "./job/summary.js";
import { checkTables, foldedTables, modelView, movesView, studyTables } from "./job/tables.js";
import { verdictView } from "./job/verdict.js";
import { fill, h } from "./lib/dom.js";
import { count, moment, parsedAnswer, withLabel } from "./lib/format.js";
import { gallery } from "./lib/plot.js";
import { note, section } from "./lib/widgets.js";

const MOST_ARRAYS = 6;
const SUMMARY_ROWS = 25;

const answers = parsedAnswer(document.querySelector("#answers").textContent);
const { job, report, summary, data, positions, moments, plotted } = answers;
const arm = job.arms[answers.arm];

function chainFigures({ name, traces, histograms, autocorrelation }) {
  const shown = withLabel(name, summary.variables[name].label);
  const shapes = [densityFigure(name, histograms, 0, shown), rankFigure(name, histograms, 0, shown)];
  if (!traces) return gallery().draw(shapes);
  const lags = autocorrelationFigure(name, autocorrelation, 0, shown);
  return gallery().draw([traceFigure(shown, traces, arm.chains), ...shapes, lags]);
}

function arrays() {
  const running = Object.entries(moments?.variables ?? {}).map(
    ([name, own]) =>
      () =>
        momentFigures(name, own),
  );
  const monitored = [...arraysOf(summary)].map(
    ([name, elements]) =>
      () =>
        arrayFigures(name, elements, data, {
          against: likelyPositions(elements, data, new Map(Object.entries(positions)).get(name)),
        }),
  );
  const all = [...running, ...monitored];
  const cut = all.length > MOST_ARRAYS && note(`The first ${MOST_ARRAYS} of ${all.length} arrays.`);
  return (
    all.length > 0 &&
    section(
      "Arrays",
      cut,
      all.slice(0, MOST_ARRAYS).map((figures) => gallery().draw(figures())),
    )
  );
}

const tables = studyTables(report);
const histograms = (name, own) => own === arm.name && plotted.find((each) => each.name === name)?.histograms;
const evidence = h("div.evidence", {}, gallery({ isRoomy: true }).draw(await evidenceFigures(report, histograms)));
const study = tables.length > 0 &&
  (job.spec?.study || job.spec?.method.kind !== "mcmc") && [
    gallery({ isRoomy: true }).draw(studyFigures(report.tables, job.spec?.study)),
    foldedTables()(tables),
  ];
const ofArm = job.arms.length > 1 && note("Of the arm ", h("code", {}, arm.name), ", as are the plots of draws below.");
const variables = summaryTable((name) => name, { pageRows: SUMMARY_ROWS }).update(summaryRows(arm, summary));
const isCut = plotted.length < Object.keys(summary.variables).length;

fill(
  document.querySelector("main"),
  h("h1", {}, job.title),
  jobFacts(job),
  section("Verdict", verdictView(job, report, true), evidence),
  section("Summary, worst first", ofArm, armWarning(arm), variables, summaryNotes(summary)),
  study && section(job.spec.study ? "Study" : "Method", study),
  section(isCut ? `Chains of the worst ${count(plotted.length, "variable")}` : "Chains", plotted.map(chainFigures)),
  arrays(),
  summary.moves.length > 0 && section("Moves", movesView()(summary, report)),
  checkTables(report).length > 0 && section("Checks", foldedTables()(checkTables(report))),
  section(job.spec ? "Model" : "Source", modelView(job)),
  note(`Job ${job.id}, as it stood on ${moment(answers.written_at)}. Written by Mixwell ${answers.version}.`),
);
