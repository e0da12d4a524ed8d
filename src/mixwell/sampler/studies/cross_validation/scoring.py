"""Chains whose draws end in the log likelihood of each unit that their fit went without."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from mixwell.sampler.diagnostics.batches import column_batches, read_columns
from mixwell.sampler.diagnostics.ess import mean_ess
from mixwell.sampler.diagnostics.transforms import stack_common
from mixwell.sampler.limits import SEGMENT_VALUES
from mixwell.sampler.mcmc.chain import Chain, Sampler
from mixwell.sampler.methods.shared.likelihoods import Likelihoods
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.draws import Draws
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.cross_validation.folds import Fold


def scored_arm(fit: Arm, fold: Fold, names: list[str]) -> Arm:
    """`names` are those of all the units."""
    scored = fold.scored.tolist()
    details = {"scored": scored, "names": [names[k] for k in scored], "absent": fold.absent.tolist()}
    variables = [*fit.variables, *(f"log_lik__[{k + 1}]" for k in scored)]
    return fit.model_copy(update={"name": fold.name, "variables": variables, "details": details})


def _unscored(arm: Arm) -> Arm:
    return arm.model_copy(update={"variables": arm.variables[: len(arm.variables) - len(arm.details["scored"])]})


class ScoringSampler:
    def __init__(self, spec: BaseSpec, arm: Arm, likelihoods: Likelihoods) -> None:
        self.fit = Sampler(spec, _unscored(arm))
        self.arm, self.model, self._likelihoods = arm, self.fit.model, likelihoods
        columns = {name: column for column, name in enumerate(arm.variables)}
        self._held = [columns[name] for name in likelihoods.held_names]

    def chain(self, index: int, checkpoint: bytes | None = None) -> Chain:
        return _ScoringChain(self, index, checkpoint)

    def scores(self, draws: Floats) -> Floats:
        scored, absent = (np.array(self.arm.details[key]) for key in ("scored", "absent"))
        if not draws.shape[1]:
            return np.zeros((len(scored), 0))
        # A draw at which the given data's own likelihood underflows predicts nothing.
        return np.nan_to_num(self._likelihoods.of(draws[self._held].T, scored, absent), nan=-np.inf, neginf=-np.inf)


class _ScoringChain(Chain):
    @np.errstate(all="ignore")
    def __init__(self, sampler: ScoringSampler, index: int, checkpoint: bytes | None) -> None:
        super().__init__(sampler.fit, index, checkpoint)
        self._scoring = sampler

    @np.errstate(all="ignore")
    def advance(self, target_draws: int, seconds: float = math.inf) -> Floats:
        room = max(1, SEGMENT_VALUES // len(self._scoring.arm.variables))
        draws = super().advance(min(target_draws, self.kept + room), seconds)
        return np.vstack([draws, self._scoring.scores(draws)])


@dataclass(frozen=True)
class _Columns:
    source: Draws
    columns: range

    @property
    def variables(self) -> list[str]:
        return list(self.source.variables[self.columns.start : self.columns.stop])

    @property
    def lengths(self) -> list[int]:
        return list(self.source.lengths)

    def blocks(self, chain: int, columns: range) -> Iterator[Floats]:
        return self.source.blocks(chain, self.columns[columns.start : columns.stop])


def fit_alone(result: ArmResult) -> ArmResult:
    arm = _unscored(result.arm)
    return replace(result, arm=arm, draws=_Columns(result.draws, range(len(arm.variables))))


def predictive_scores(result: ArmResult) -> Iterator[tuple[float, float]]:
    """For each scored unit, the log of its mean likelihood, and the Monte Carlo error of that."""
    width = len(result.arm.variables)
    draws = _Columns(result.draws, range(width - len(result.arm.details["scored"]), width))
    for columns in column_batches(draws):
        for logs in stack_common(read_columns(draws, columns)):
            score = float(logsumexp(logs)) - math.log(logs.size)
            ratios = np.exp(logs - score)
            error = ratios.std() / math.sqrt(float(mean_ess(ratios))) if np.ptp(logs) else 0.0
            yield score, float(error)
