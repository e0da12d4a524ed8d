"""Leave-one-out predictive accuracy by Pareto-smoothed importance sampling, and WAIC (Vehtari et al., 2017)."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.special import logsumexp

from mixwell.sampler.diagnostics.pareto import UNRELIABLE_K, smoothed
from mixwell.sampler.limits import SEGMENT_VALUES
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.run import Blocks, ChainContext, Procedure, note_table
from mixwell.sampler.methods.shared.likelihoods import Likelihoods
from mixwell.sampler.methods.shared.population import Cursor, in_blocks
from mixwell.sampler.methods.shared.source import JobId, Source
from mixwell.sampler.methods.state import Inline
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.model.structure.monitors import default_monitor, monitored
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.options import Label
from mixwell.sampler.records.findings import Finding, Judgement, Table
from mixwell.sampler.results.arm_result import NOT_FROM_CHAINS, ArmResult
from mixwell.sampler.specs.base import BaseSpec

POINTWISE = "pointwise"
_LARGEST_PENALTY = 0.4


class Loo(Method):
    """PSIS-LOO and WAIC of a finished job, for comparing it with others."""

    kind: Literal["loo"]
    job: JobId
    unit: Label | None = None
    """What is left out together: a loop's counter, or data that give the groups. Default: each observation."""
    log_likelihood: bool = False
    """Whether the job's draws are each unit's log likelihood, and not the source's own."""

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Loo":
        assert source
        return _Loo(spec, source, self)

    def judge(self, result: ArmResult) -> Judgement:
        rows = pointwise(result)
        if not rows:
            return Judgement()
        table: Table = []
        for criterion in ("loo", "waic"):
            scores, fits = (np.array([row[key] for row in rows]) for key in (f"elpd_{criterion}", "lpd"))
            figures = {
                "elpd": float(scores.sum()),
                "se": total_error(scores),
                "parameters": float((fits - scores).sum()),
            }
            table.append({"criterion": criterion, **figures})
        return Judgement(
            [*unreliable(rows, "loo"), *(x.demoted("note") for x in unreliable(rows, "waic"))], {"elpd": table}
        )


def pointwise(result: ArmResult) -> list[dict[str, Any]]:
    """Empty until every chain has done its share."""
    shares = [notes.tables.get(POINTWISE) for notes in result.notes]
    return [] if None in shares else [row for share in shares for row in share or ()]


def total_error(scores: Floats) -> float:
    return math.sqrt(len(scores) * scores.var(ddof=1))


def unreliable(rows: list[dict[str, Any]], criterion: str) -> list[Finding]:
    if criterion == "loo":
        bad = [row for row in rows if not row["is_reliable"]]
        code, why = "loo_unreliable", f"Pareto k is above {UNRELIABLE_K}, or cannot be had,"
        advice = (
            "Leaving them out changes the posterior too much for reweighting. Refit without them: compare with "
            "refit, or use the study cross_validation."
        )
    else:
        bad = [row for row in rows if row["lpd"] - row["elpd_waic"] > _LARGEST_PENALTY]
        code, why = "waic_unreliable", f"The log likelihood's variance is above {_LARGEST_PENALTY}"
        advice = "WAIC is then unreliable; use LOO."
    if not bad:
        return []
    message = f"{why} for {len(bad):,} of {len(rows):,} observations, such as {bad[0]['observation']}. {advice}"
    return [Finding(code=code, severity="inconclusive", message=message, variable=bad[0]["observation"])]


@dataclass
class _LooState:
    """A row of `figures` has an observation's elpd by LOO and by WAIC, its lpd, and its Pareto k."""

    figures: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    cursor: Inline[Cursor] = field(default_factory=Cursor)


class _Loo(Procedure[_LooState]):
    """Each chain takes a share of the observations, with the draws of all."""

    state_type = _LooState
    is_extendable = False

    def __init__(self, spec: BaseSpec, source: Source, options: Loo) -> None:
        source.require_same(spec, "LOO")
        self._likelihoods = likelihoods = Likelihoods(spec.build_model(), options.unit, "method")
        model, names = likelihoods.model, likelihoods.held_names
        self._values, self._shown = source.values(spec, names), None
        if options.log_likelihood:
            variables = likelihoods.units.names
        else:
            spec = spec.model_copy(update={"monitor": spec.monitor or source.spec.monitor or default_monitor(model)})
            variables = element_names(model, monitored(model, spec.monitor or [])[0]) or names
            self._shown = source.values(spec, variables)
        super().__init__(spec, likelihoods.target.model, variables)
        self.nature = source.nature
        self.details |= {"no_evidence": NOT_FROM_CHAINS, **likelihoods.details}
        self.warnings.append(likelihoods.note)

    def run(self, chain: ChainContext, state: _LooState) -> Blocks:
        values, units = np.concatenate(self._values), self._likelihoods.units
        own = np.array_split(np.arange(units.count), self.spec.chains)[chain.index]
        while (done := len(state.figures)) < len(own):
            chosen = self._likelihoods.next_units(own[done:], len(values))
            figures = np.array(list(map(_figures, self._likelihoods.possible(values, chosen))))
            figures[self._likelihoods.rule_out_values(values, chosen), 3] = math.inf
            state.figures = np.vstack([state.figures, figures])
            chain.progress = len(state.figures) / len(own)
            yield None
        rows = [
            {
                "observation": name,
                "elpd_loo": loo,
                "elpd_waic": waic,
                "lpd": fit,
                "pareto_k": k,
                "is_reliable": k <= UNRELIABLE_K,
            }
            for name, (loo, waic, fit, k) in zip((units.names[k] for k in own), state.figures, strict=True)
        ]
        note_table(chain, POINTWISE, rows)
        size = 1024 if self._shown is not None else int(np.clip(SEGMENT_VALUES // len(units.nodes), 1, 1024))
        yield from in_blocks(state.cursor, self.spec.draws, size, partial(self._draws, chain.index))

    def _draws(self, chain: int, rows: slice) -> Floats:
        if self._shown is not None:
            return self._shown[chain, rows]
        return self._likelihoods.possible(self._values[chain, rows], np.arange(len(self.variables))).T


def _figures(log_likelihoods: Floats) -> list[float]:
    fit = float(logsumexp(log_likelihoods)) - math.log(len(log_likelihoods))
    weights, k = smoothed(-log_likelihoods)
    return [float(logsumexp(weights + log_likelihoods) - logsumexp(weights)), fit - log_likelihoods.var(), fit, k]
