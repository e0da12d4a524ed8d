"""What a model's priors allow a method to do."""

from mixwell.sampler.distributions.base import Proper
from mixwell.sampler.distributions.truncated import Censored
from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.model import Model


def terms_of(graph: Graph, name: str) -> Mask:
    return graph.mask(lambda each: each.is_term and each.name == name)


def has_prior_terms(model: Model) -> bool:
    return bool(terms_of(model.graph, "log_prior").any()) and not model.definition.has_idle_prior_term


def why_not_drawn(graph: Graph, drawn: Mask) -> str | None:
    """Why some of these nodes cannot be simulated."""
    wrong = drawn & graph.mask(lambda each: each.is_random and not isinstance(each.distribution, Proper))
    if not wrong.any():
        return None
    node = int(wrong.argmax())
    if isinstance(graph.statement(node).body, Censored):
        return f"{graph.name(node)} is censored in place. Write that with dinterval, or as T(,) for a prior."
    return f"{graph.name(node)} has an improper or unnormalised distribution. Give it a proper one."


def why_no_evidence(graph: Graph, active: Mask) -> str | None:
    """A censored node without a value may be meant as a truncated prior, which would need normalising."""
    reason = why_not_drawn(graph, active & ~(graph.is_observed & graph.mask(lambda x: isinstance(x.body, Censored))))
    return reason and f"The evidence is undefined: {reason}"


def require_drawn(graph: Graph, drawn: Mask, subject: str) -> None:
    if reason := why_not_drawn(graph, drawn):
        raise SpecError(f"{subject} simulates the model, but {reason}", "method.kind")
