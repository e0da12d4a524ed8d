"""Draw nodes from their full conditionals, where those can be found."""

from collections import defaultdict
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.syntax import Call, Sampling
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.lowering.multivariate.lattice import is_pixel
from mixwell.sampler.model.programs.blankets import CHILDREN, LINKED, OWN, find_blankets
from mixwell.sampler.model.structure.linear_gaussian import LinearGaussian
from mixwell.sampler.moves.base import NodeMove, Setting, Step
from mixwell.sampler.moves.gaussian.normal_block import NormalBlock, remember_block, remembered_block
from mixwell.sampler.moves.gibbs.conjugate import Conjugacy
from mixwell.sampler.moves.gibbs.dirichlet import DirichletDraw
from mixwell.sampler.moves.gibbs.enumeration import MAX_VALUES, enumeration_step, value_counts
from mixwell.sampler.moves.gibbs.wishart import WishartDraw
from mixwell.sampler.moves.lattice.pixel_fields import pixel_step, shared_reader
from mixwell.sampler.moves.lattice.pixel_sweeps import draw_pixels

JointDraw = DirichletDraw | WishartDraw
_JOINT_DRAWS: dict[str, type[JointDraw]] = {"ddirch": DirichletDraw, "ddirich": DirichletDraw, "dwish": WishartDraw}


class Gibbs(NodeMove):
    """For conjugate normal, gamma, beta, Dirichlet and Wishart nodes, and discrete nodes that the data bound."""

    is_exact: ClassVar[bool] = True
    kind: Literal["gibbs"]
    scan: Literal["single", "block"] = "single"
    """One node after another, or normal nodes all at once where they enter normal means linearly."""

    @property
    def is_single_site(self) -> bool:
        return True

    def steps(self, setting: Setting) -> list[Step]:
        if self.scan == "block":
            return [block_step(setting, setting.footprint.nodes, f"{setting.field}.on")]
        model, steps, rest = setting.model, [], setting.footprint.nodes
        for nodes, draw in joint_draws(model.graph, setting.active, rest):
            steps.append(draw.step(model))
            rest = np.setdiff1d(rest, nodes)
        for nodes in model.graph.by_statement(rest):
            if is_pixel(model.graph.statement(nodes[0])) and shared_reader(model, setting.active, nodes) is None:
                steps.append(pixel_step(model, setting.active, nodes, draw_pixels))
                continue
            blankets = find_blankets(model.graph, setting.active, nodes)
            conjugacy = Conjugacy(blankets)
            exact = conjugacy.holds() | (value_counts(model, nodes) <= MAX_VALUES)
            if not exact.all():
                raise SpecError(
                    f"{model.graph.name(nodes[exact.argmin()])} is neither conjugate nor discrete with at most "
                    f"{MAX_VALUES:,} values, so gibbs cannot draw it. Use slice, or custom_gibbs.",
                    f"{setting.field}.on",
                )
            steps.append(
                conjugacy.step(model) if conjugacy.family else enumeration_step(model, setting.active, blankets)
            )
        return steps


def joint_draws(graph: Graph, active: Mask, nodes: Vertices) -> Iterator[tuple[Vertices, JointDraw]]:
    """The conjugate Dirichlet and Wishart nodes among these, as their auxiliaries."""
    auxiliaries: dict[Call, list[Vertices]] = defaultdict(list)
    for group in graph.by_statement(nodes):
        relation = graph.statement(group[0]).relation
        if isinstance(relation, Sampling) and relation.distribution.name in _JOINT_DRAWS:
            auxiliaries[relation.distribution].append(group)
    for family, groups in auxiliaries.items():
        draw = _JOINT_DRAWS[family.name](graph, active, np.concatenate(groups))
        if draw.holds:
            yield np.concatenate(groups), draw


def block_step(setting: Setting, nodes: Vertices, field: str) -> Step:
    if known := remembered_block(setting.target, nodes):
        return known.step(setting.model)
    block = LinearGaussian(setting.model.graph, setting.active, nodes)
    if unfit := block.unfit(OWN, LINKED, CHILDREN):
        raise SpecError(
            "An exact block draw needs normal nodes that enter only the means of normal nodes, and those linearly. "
            f"That fails at {unfit.name} (line {unfit.place.line}). Use nuts, or a smaller block.",
            field,
        )
    if not (draw := NormalBlock(block)).is_feasible:
        raise SpecError("The block is too large and dense to factorise at every draw. Use nuts.", field)
    return remember_block(setting.target, draw).step(setting.model)
