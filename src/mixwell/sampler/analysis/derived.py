"""Summaries of each element of an expression of the draws and the data, such as a curve over a covariate."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, Field

from mixwell.sampler.analysis.expectation import ExpressionDraws, summaries_of
from mixwell.sampler.diagnostics.summary import VariableSummary
from mixwell.sampler.records.draws import Draws


class Derived(BaseModel):
    expr: str
    shape: list[int] = Field(description="Empty for a single number.")
    elements: list[VariableSummary] = Field(description="With the last index changing fastest.")
    is_probability: bool = Field(description="Whether it is a condition, so that each `mean` is a probability.")


def derived(draws: Draws, text: str, data: Mapping[str, Any]) -> Derived:
    values, summaries = summaries_of(lambda: ExpressionDraws(draws, text, data, may_be_array=True))
    return Derived(expr=text, shape=values.shape, elements=summaries, is_probability=values.is_condition)
