"""Update some nodes with a linear-Gaussian block integrated out, and then draw the block given them.

About any value x of the block, with gradient g and precision Q there, the integral is the density at x times
exp(g' Q⁻¹ g / 2) / sqrt(det Q). So the nodes' usual blanket needs just one more call. Counts of
which only the total is read are summed out in the same way; see `splits`.
"""

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.programs.compiler import single_call
from mixwell.sampler.model.structure.selection import select_free_nodes, without_repeats
from mixwell.sampler.moves.base import Fields, Setting, Step
from mixwell.sampler.moves.gaussian.normal_draw import log_integral
from mixwell.sampler.moves.gibbs.move import block_step
from mixwell.sampler.moves.slice.splits import log_splits, split_pairs, split_step


def collapsed(setting: Setting, patterns: list[str], target: Fields) -> tuple[Fields, Step]:
    """From the `target_fields` of one update: those with the block integrated out, and the block's own step."""
    field = f"{setting.field}.collapse"
    nodes = without_repeats([select_free_nodes(setting.model, pattern, field) for pattern in patterns])
    if np.isin(nodes, setting.footprint.nodes).any():
        raise SpecError("A node cannot be both moved and integrated out.", field)
    if setting.model.graph.is_discrete[nodes].any():
        if (pairs := split_pairs(setting.target, nodes[setting.target.unknowns[nodes]])).size < len(nodes):
            raise SpecError(
                "Counts can be collapsed only in pairs that nothing reads but a node such as N <- S + R.", field
            )
        step, integral = split_step(setting.target, pairs), single_call(log_splits.address)
    else:
        step, integral = block_step(setting, nodes, field), single_call(log_integral.address)
    blanket = np.array(target["blankets"]).ravel()
    blanket[-1] += 1
    return target | {
        "calls": np.concatenate([target["calls"], integral]),
        "blankets": blanket,
        "inner_work": step.least_work,
    }, step
