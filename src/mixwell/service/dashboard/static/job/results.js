// What the parts of a job's page ask of the server. Answers that several parts need are fetched once.

import { compute, jobPath, outlineOf } from "../lib/api.js";
import { withLabel } from "../lib/format.js";
import { MOST_CHAINS, pointsPerTrace } from "../lib/limits.js";

export class Results {
  #answers = new Map();
  #data;
  #outline;

  constructor(job, armName, signal) {
    Object.assign(this, { job, signal });
    this.chooseArm(armName);
  }

  chooseArm(name) {
    this.arm = this.job.arms.find((arm) => arm.name === name) ?? this.job.arms[0];
  }

  /** The job has moved on, so earlier answers no longer stand. */
  update(job) {
    this.job = job;
    this.chooseArm(this.arm.name);
    this.#answers.clear();
  }

  ask(route, query, signal = this.signal) {
    return compute(jobPath(this.job.id, `/${route}`), { arm: this.arm.name, ...query }, signal);
  }

  summary() {
    return this.#once(`summary ${this.arm.name}`, () => this.ask("summary"));
  }

  /** An element's name, with the label that the data give it. */
  async shown(name) {
    return withLabel(name, (await this.summary()).variables[name]?.label);
  }

  report() {
    return this.#once("report", () => compute(jobPath(this.job.id, "/report"), {}, this.signal));
  }

  /** They can be large, so only a part that needs them asks. */
  async data() {
    this.#data ??= (await compute(jobPath(this.job.id), {}, this.signal)).spec?.data ?? {};
    return this.#data;
  }

  /** The names of the data that the model links a vector to. */
  async linkedTo(name) {
    if (!this.job.spec) return [];
    this.#outline ??= await outlineOf(this.job.spec, this.signal);
    return Object.hasOwn(this.#outline.positions, name) ? this.#outline.positions[name] : [];
  }

  /** For the run of `MOST_CHAINS` chains that starts at `first`, within a `range` of iterations. */
  async traces(name, first, range, signal) {
    const shown = Math.min(MOST_CHAINS, this.arm.chains - first);
    const query = { var: name, max_points: pointsPerTrace(shown), first: range.first, last: range.last };
    const chains = shown === this.arm.chains ? [null] : Array.from({ length: shown }, (_, k) => first + k);
    const answers = await Promise.all(chains.map((chain) => this.ask("traces", { ...query, chain }, signal)));
    return answers.flatMap((answer) => answer.variables[name]);
  }

  #once(key, load) {
    if (!this.#answers.has(key)) {
      const answer = load();
      this.#answers.set(key, answer);
      answer.catch(() => this.#answers.delete(key));
    }
    return this.#answers.get(key);
  }
}
