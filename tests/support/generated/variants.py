"""Rewritings that leave the posterior of the monitored values unchanged. Each gives statements and fields of a spec."""

from dataclasses import replace

import numpy as np

from tests.support.generated.scales import number
from tests.support.generated.statements import Computed, Random

_SYMMETRIC = ("dnorm", "dt", "dlogis", "ddexp")
_CONTINUOUS_LATENTS = ("dbeta", "dgamma", "dnorm", "ddirch")

# The parameters of c x, given those of x.
_RESCALED = {
    "dnorm": ("{c} * ({0})", "({1}) / {c}^2"),
    "dt": ("{c} * ({0})", "({1}) / {c}^2", "{2}"),
    "dlogis": ("{c} * ({0})", "({1}) / {c}"),
    "ddexp": ("{c} * ({0})", "({1}) / {c}"),
    "dunif": ("{c} * ({0})", "{c} * ({1})"),
    "dlogunif": ("{c} * ({0})", "{c} * ({1})"),
    "dlnorm": ("{0} + log({c})", "{1}"),
    "dexp": ("({0}) / {c}",),
    "dgamma": ("{0}", "({1}) / {c}"),
    "dgen.gamma": ("{0}", "({1}) / {c}", "{2}"),
    "dweib": ("{0}", "({1}) / {c}^({0})"),
    "dpar": ("{0}", "{c} * ({1})"),
}


def as_written(draft):
    return draft.statements, {}


def mirrored(draft):
    """Real values change sign, and successes become failures."""
    statements = _multiplied(draft, -1, dict.fromkeys(_SYMMETRIC, ("-({0})", "{1}", "{2}")))
    for source in list(statements):
        readers = [each for each in statements if _counts_successes(each) and each.arguments[0] == source.node]
        if readers and (complement := _complement(source)):
            others = [each for each in statements if each is not source and each not in readers]
            statements = [*others, *complement, *(_failures(each, complement[0].node) for each in readers)]
    return statements, {}


def rescaled(draft):
    """The data and the unknowns are in other units."""
    return _multiplied(draft, 2.0 ** draft.pick(-20, -10, 10, 20), _RESCALED), {}  # a power of 2 rounds nothing


def with_reader(draft):
    """One more statement reads a node, and says nothing about it."""
    unobserved = [each for each in draft.statements if not each.data()]
    read = draft.pick(*([each for each in unobserved if each.looped] or unobserved))
    node = "reader[i]" if read.looped else "reader"
    value = f"max({read.node})" if ":" in read.node else read.node
    zeros = np.zeros(draft.constants["N"] if read.looped else ())
    options = [
        Computed(node, f"2 * {value}"),
        Random(node, "dnorm", (f"atan({value})", "1e-12"), observed=zeros),
        Random(node, "dbern", (f"0.5 + 1e-12 * tanh({value})",), observed=zeros),
    ]
    last = [each for each in draft.statements if each.data()][-1]
    if last.family != "dround":
        options.append(replace(last, node=last.renamed("predicted"), observed=None, cuts=None, bands=None))
    return [*draft.statements, draft.pick(*options)], {}


def reordered(draft):
    return draft.random.sample(draft.statements, len(draft.statements)), {}


def with_general_moves(draft):
    """Moves that know nothing of conjugacy, on the unknowns and the continuous latent layer."""
    names = [unknown.name for unknown in draft.unknowns]
    latents = [each for each in draft.statements if isinstance(each, Random) and each.looped and not each.data()]
    names += [each.name for each in latents if each.family in _CONTINUOUS_LATENTS and each.name != "exact"]
    kinds = draft.pick(["slice"], ["slice"], ["slice", "nuts"], ["slice", "random_walk"])
    return draft.statements, {"moves": [{"kind": kind, "on": names} for kind in kinds]}


def without_trials(draft):
    return draft.statements, {"trials": {}}


VARIANTS = {
    each.__name__: each
    for each in (as_written, mirrored, rescaled, with_reader, reordered, with_general_moves, without_trials)
}


def _multiplied(draft, factor, parameters):
    """Multiply the observed nodes and unknowns of these families. An unknown is then computed from its multiple."""
    unknowns, statements = {unknown.name for unknown in draft.unknowns}, []
    for each in draft.statements:
        if not isinstance(each, Random) or each.family not in parameters:
            statements.append(each)
        elif each.name in unknowns:
            multiple = replace(_times(each, factor, parameters[each.family]), node=each.renamed("times"))
            statements += [multiple, Computed(each.node, f"{multiple.node} / ({number(factor)})")]
        else:
            statements.append(_times(each, factor, parameters[each.family]) if each.data() else each)
    return statements


def _times(statement, factor, templates):
    arguments = [each.format(*statement.arguments, c=number(factor)) for each in templates[: len(statement.arguments)]]
    lower, upper, observed, cuts = (
        None if each is None else each * factor
        for each in (statement.lower, statement.upper, statement.observed, statement.cuts)
    )
    if factor < 0:
        lower, upper = upper, lower
    statement = replace(statement, arguments=tuple(arguments), lower=lower, upper=upper, observed=observed, cuts=cuts)
    if factor < 0 and cuts is not None:
        # A value on a cut belongs to the band below it, in either direction.
        bands = np.where(np.isnan(observed), len(cuts) - statement.bands, np.searchsorted(cuts[::-1], observed))
        return replace(statement, cuts=cuts[::-1], bands=bands)
    return statement


def _counts_successes(statement):
    if not isinstance(statement, Random) or statement.family not in ("dbern", "dbin") or not statement.data():
        return False
    return statement.cuts is None and all(argument.isdigit() for argument in statement.arguments[1:])


def _complement(source):
    """Statements for 1 - p and then p. The first involves no subtraction, which would lose a small probability."""
    node = source.renamed("not")
    if isinstance(source, Computed) and source.link in ("logit", "probit"):
        return [replace(source, node=node, expression=f"-({source.expression})"), source]
    if isinstance(source, Random) and source.family == "dbeta" and source.lower is None:
        return [replace(source, node=node, arguments=source.arguments[::-1]), Computed(source.node, f"1 - {node}")]
    return []


def _failures(statement, probability):
    trials = int(statement.arguments[1]) if statement.family == "dbin" else 1
    upper = None if statement.lower is None else trials - statement.lower
    arguments = (probability, *statement.arguments[1:])
    return replace(statement, arguments=arguments, observed=trials - statement.observed, lower=None, upper=upper)
