"""A paragraph for a paper's methods, from what a job did and found. It never says more than its report does."""

import math
from collections.abc import Iterable, Iterator, Sequence

from mixwell.sampler.diagnostics.mixing import Mixing
from mixwell.sampler.job.report import Report
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.printing import written
from mixwell.sampler.language.syntax import Sampling, right_side, variables_in
from mixwell.sampler.plugins.registry import is_plugin
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.studies.cross_validation.study import CrossValidation
from mixwell.sampler.studies.simulation.study import Simulation

_MOVES = {
    "gibbs": "Gibbs sampling",
    "slice": "slice sampling",
    "nuts": "the No-U-Turn sampler",
    "hmc": "Hamiltonian Monte Carlo",
    "random_walk": "random-walk Metropolis",
    "elliptical_slice": "elliptical slice sampling",
    "gp_slice": "elliptical slice sampling",
    "custom": "a Metropolis-Hastings move of our own",
    "custom_gibbs": "a Gibbs step of our own",
    "forward": "simulation from the model",
}
_METHODS = {
    "grid": "integration on a grid",
    "optimize": "a normal approximation at the posterior mode",
    "forward": "forward simulation",
    "rejection": "rejection sampling",
    "importance": "importance sampling",
    "nested": "nested sampling",
    "smc": "sequential Monte Carlo",
    "bridge": "bridge sampling",
    "abc": "approximate Bayesian computation",
    "loo": "Pareto-smoothed importance sampling leave-one-out cross-validation",
    "dic": "the deviance information criterion",
}
_MOST_LISTED = 12


def methods_paragraph(spec: Spec, results: Sequence[ArmResult], report: Report, version: str) -> str:
    software, first = f"Mixwell {version}".strip(), results[0]
    own = spec.changed(first.arm.changes)
    if isinstance(spec.study, Simulation):
        sentences = [*_simulation(spec, spec.study, report, software), *_priors(spec, spec.study.truth)]
    elif not first.arm.is_mcmc:
        sentences = [*_method(own, first, report, software), *(() if own.method.source_job else _priors(own))]
    else:
        aim = "fitted the model" if first.arm.regime is Regime.POSTERIOR else "tested the sampler on simulated states"
        sentences = [f"We {aim} by Markov chain Monte Carlo in {software}.", *_priors(own)]
        sentences += [*_chains(own, first), *_diagnostics(first)]
    if isinstance(spec.study, CrossValidation):
        sentences += _cross_validation(spec.study, first, report)
    elif spec.study and not isinstance(spec.study, Simulation):
        sentences.append(
            f"We ran Mixwell's {getattr(spec.study, 'kind', '')} study, with {_count(len(results), 'arm')}."
        )
        sentences += [f"The figures above are those of its arm {first.arm.name}."] * (len(results) > 1)
    return " ".join([*sentences, f"The random seed was {spec.seed}.", _verdict(report)])


def _priors(spec: Spec, among: Iterable[str] | None = None) -> Iterator[str]:
    """Those that depend on no other node."""
    if is_plugin(spec.model):
        return
    relations = parse_model(spec.model, spec.dialect).relations
    defined, priors = {each.target.name for each in relations}, list[str]()
    for each in (x for x in relations if isinstance(x, Sampling) and x.target.name not in spec.data):
        if not variables_in(each, *right_side(each)) & defined and (among is None or each.target.name in among):
            bounds = ", ".join(written(x, {}) if x else "" for x in (each.lower, each.upper))
            cut = f" {each.cut}({bounds})" if each.lower or each.upper else ""
            priors.append(f"{written(each.target, {})} ~ {written(each.distribution, {})}{cut}")
    if priors:
        notation = ", where a normal has a mean and a precision" * any("norm(" in each for each in priors)
        yield f"In the BUGS language{notation}, the priors included {_listed(priors)}."


def _chains(spec: Spec, result: ArmResult) -> Iterator[str]:
    arm, lengths = result.arm, result.draws.lengths
    if spec.sum_out:
        yield f"We integrated {_listed(spec.sum_out)} out of the likelihood analytically."
    replaced, updates = {x for notes in result.notes for x in notes.replaced}, dict[str, dict[str, None]]()
    for move in (each for each in result.moves if each.attempts):
        words = _MOVES.get("slice" if move.name in replaced else move.kind, f"the {move.kind} move")
        updates.setdefault(words, {}).update({x.partition("[")[0].rstrip("~"): None for x in move.on if x != "..."})
    if updates:
        parts = [f"{words} (for {_listed(list(names))})" if names else words for words, names in updates.items()]
        yield f"The chains used {_listed(parts)}{', with parallel tempering' * bool(spec.tempering)}."
    kept = f"{min(lengths):,}" + f" to {max(lengths):,}" * (min(lengths) < max(lengths))
    thinning = f", one in every {arm.thin:,} iterations" * (arm.thin > 1)
    yield (
        f"We ran {_count(arm.chains, 'chain')}, discarded {arm.warmup:,} iterations of each as warm-up, and then kept "
        f"{kept} draws from each{thinning} ({sum(lengths):,} in all)."
    )


def _diagnostics(result: ArmResult) -> Iterator[str]:
    mixing = Mixing.of(result.variables)
    if mixing.rhats and math.isfinite(mixing.rhat) and mixing.ess:
        yield (
            f"Over the {_count(len(mixing.rhats), 'monitored value')} that varied, the rank-normalised split R-hat "
            f"(Vehtari et al., 2021) was at most {math.ceil(1000 * mixing.rhat) / 1000:.3f}, and the bulk and tail "
            f"effective sample sizes were at least {math.floor(mixing.ess):,}."
        )
    if tallies := [each["divergences"] for move in result.moves for each in move.details if "divergences" in each]:
        yield f"The number of divergent trajectories after warm-up was {sum(tallies):,}."


def _method(spec: Spec, result: ArmResult, report: Report, software: str) -> Iterator[str]:
    arm, count = result.arm, sum(result.draws.lengths)
    words = _METHODS.get(arm.method, f"the method {arm.method}")
    if spec.method.source_job:
        yield f"We applied {words} to {count:,} posterior draws, in {software}."
    else:
        yield f"We used {words} in {software}, and kept {count:,} draws from {_count(arm.chains, 'independent run')}."
    if evidence := result.log_evidence:
        yield f"The log marginal likelihood was {evidence.value:.2f} (standard error {evidence.se:.2g})."
    if arm.method == "loo" and "elpd" in report.tables:
        yield from _scores(result, report)
    for row in report.tables.get("dic", ()):
        if isinstance(deviance := row["deviance"], float) and isinstance(penalty := row["pD"], float):
            yield f"DIC was {deviance + penalty:.1f}, with pD (Plummer, 2002) of {penalty:.1f}."
    if checks := [
        f"{x['p_value']:.3f} for {x['check']}" for x in report.tables.get("checks", ()) if x["p_value"] is not None
    ]:
        yield f"The {'posterior' if spec.method.source_job else 'prior'} predictive p-values were {_listed(checks)}."


def _scores(result: ArmResult, report: Report) -> Iterator[str]:
    details, total = result.arm.details, report.tables["elpd"][0]
    if unit := details.get("unit"):
        summed = f", with {_listed(details['summed'])} integrated out" if details["summed"] else ""
        yield f"The unit of prediction was {unit}{summed}."
    if total["elpd"] is not None:
        yield f"The expected log predictive density was {total['elpd']:.1f} (standard error {total['se']:.1f})."


def _cross_validation(study: CrossValidation, whole: ArmResult, report: Report) -> Iterator[str]:
    if "elpd" not in report.tables:
        return
    total = report.tables["elpd"][0]
    if study.future:
        yield f"We predicted each of the last {study.future} times from a refit to all the data before it."
    elif study.job:
        yield (
            f"We used {_METHODS['loo']}, and exact refits for the units at which that was unreliable, of which there "
            f"were {total['refits']}."
        )
    else:
        kind = "leave-one-out" if total["criterion"] == "loo" else f"{total['refits']}-fold"
        yield f"We assessed predictions by {kind} cross-validation, with {total['refits']} refits."
    yield from _scores(whole, report)


def _simulation(spec: Spec, study: Simulation, report: Report, software: str) -> Iterator[str]:
    fits = report.tables["fits"]
    total, doubted, failed = (sum(int(str(row[key])) for row in fits) for key in ("replicates", "not_passed", "failed"))
    varied = f", in {len(fits)} scenarios that varied {_listed(list(study.over))}" if study.over else ""
    yield f"We simulated {total:,} data sets{varied}, and fitted each by Markov chain Monte Carlo in {software}."
    if not {"truth", "generator"} & study.over.keys():
        fixed = {name: value for name, value in study.truth.items() if f"truth.{name}" not in study.over}
        if truths := [f"{k} drawn from its prior" if v is None else f"{k} = {v}" for k, v in fixed.items()]:
            yield f"The true values included {_listed(truths)}."
    if not {"chains", "warmup", "draws", "inits"} & study.over.keys():
        chains = _count(len(spec.inits) if isinstance(spec.inits, list) else spec.chains, "chain")
        yield f"Each fit had {chains} of {spec.draws:,} draws, after {spec.warmup:,} iterations of warm-up."
    yield (
        f"Bias and root mean squared error are those of the posterior mean, coverage is that of the central "
        f"{100 * study.level:g}% interval, and power is the share of those intervals that excluded {study.null:g}."
    )
    left_out = f"we left out only the {failed:,} that stopped with an error" if failed else "we left none out"
    yield f"Of the fits, {doubted:,} did not pass the checks; {left_out}."


def _verdict(report: Report) -> str:
    if report.verdict == "pass":
        return "Mixwell's checks of the computation found no fault."
    codes = dict.fromkeys(each.code for each in report.findings if each.severity != "note")
    return f"Mixwell's verdict was '{report.verdict}' ({', '.join(codes)}), so these results should not be relied on."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _listed(items: Sequence[str]) -> str:
    shown = [*items[:_MOST_LISTED], *[f"{len(items) - _MOST_LISTED:,} more"] * (len(items) > _MOST_LISTED)]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
