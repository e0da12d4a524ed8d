"""Passes that sum or integrate unknowns out of a target, so that no move has to update them.

Each adds hidden statements in place of some nodes, and leaves a program that draws those nodes back exactly.
"""

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.structure.selection import model_variable
from mixwell.sampler.target.base import Target
from mixwell.sampler.target.summing.censoring import integrate_censored
from mixwell.sampler.target.summing.conjugate_layers import integrate_conjugate_layers
from mixwell.sampler.target.summing.dirichlet_layers import integrate_dirichlet_layers
from mixwell.sampler.target.summing.states import sum_states
from mixwell.sampler.target.summing.thinning import merge_thinnings

# The closed forms go first, since they may leave states that can then be summed.
_STAGES = (integrate_censored, integrate_conjugate_layers, integrate_dirichlet_layers, merge_thinnings, sum_states)


def sum_out(target: Target) -> Target:
    names = target.request.sum_out
    for name in names or ():
        model_variable(target.model, name, "sum_out")
    for apply in _STAGES if names != () and not target.model.definition.runs_python else ():
        target = apply(target)
    if left := next((name for name in names or () if name not in target.summed_names), None):
        raise SpecError(
            f"No node of {left} can be summed out. The data must bear on it, no move may name it, each unknown that "
            "depends on it must be summed out too, and it must be of a kind that the page on latent states lists.",
            "sum_out",
        )
    return target
