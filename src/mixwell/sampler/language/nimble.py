"""NIMBLE's ways of writing a distribution, as the calls that JAGS would need.

The names and their order are those of NIMBLE's manual, in its table of alternative parameterisations.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mixwell.sampler.errors import suggestion
from mixwell.sampler.language.syntax import Call, Expression, Name, Number, Place


class Named(NamedTuple):
    name: str
    value: Expression
    place: Place


def _precision(sd: str) -> str:
    """Negative if the SD is, so that it stays invalid."""
    return f"1 / ({sd} * abs({sd}))"


# For each distribution, the sets of arguments that it takes and the call that each means. None is the call itself.
_FORMS: dict[str, dict[str, str | None]] = {
    "dbern": {"prob": None},
    "dbeta": {
        "shape1 shape2": None,
        "mean sd": f"dbeta(mean * (mean * (1 - mean) * ({_precision('sd')}) - 1), "
        f"(1 - mean) * (mean * (1 - mean) * ({_precision('sd')}) - 1))",
    },
    "dbin": {"prob size": None},
    "dcar_normal": {
        "adj weights num tau c zero_mean": None,
        "adj weights num tau c": "dcar_normal(adj, weights, num, tau, c, 0)",
        "adj weights num tau zero_mean": "dcar_normal(adj, weights, num, tau, CAR_calcNumIslands(adj, num), zero_mean)",
        "adj weights num tau": "dcar_normal(adj, weights, num, tau, CAR_calcNumIslands(adj, num), 0)",
        "adj num tau c zero_mean": "dcar_normal(adj, adj / adj, num, tau, c, zero_mean)",
        "adj num tau c": "dcar_normal(adj, adj / adj, num, tau, c, 0)",
        "adj num tau zero_mean": "dcar_normal(adj, adj / adj, num, tau, CAR_calcNumIslands(adj, num), zero_mean)",
        "adj num tau": "dcar_normal(adj, adj / adj, num, tau, CAR_calcNumIslands(adj, num), 0)",
    },
    "dcar_proper": {
        "mu C adj num M tau gamma": None,
        "mu C adj num M tau gamma evs": "dcar_proper(mu, C, adj, num, M, tau, gamma)",
        "mu adj num tau gamma": "dcar_proper(mu, CAR_calcC(adj, num), adj, num, 1 / num, tau, gamma)",
    },
    "dcat": {"prob": None},
    "dchisq": {"df": None},
    "dconstraint": {"cond": "dbern(cond != 0)"},
    "ddexp": {
        "location rate": None,
        "location scale": "ddexp(location, 1 / scale)",
        "location var": "ddexp(location, sqrt(2 / var))",
    },
    "ddirch": {"alpha": None},
    "dexp": {"rate": None, "scale": "dexp(1 / scale)"},
    "dgamma": {
        "shape rate": None,
        "shape scale": "dgamma(shape, 1 / scale)",
        "mean sd": f"dgamma(mean^2 * ({_precision('sd')}), mean / sd^2)",
    },
    "dgampois": {"mean shape": "dnegbin(shape / (shape + mean), shape)"},  # JAGS's, though not in its manual.
    "dinterval": {"t c": None},
    "dinvgamma": {"shape scale": None, "shape rate": "dinvgamma(shape, 1 / rate)"},
    "dlkj_corr_cholesky": {"eta p": None},
    "dlnorm": {
        "meanlog taulog": None,
        "meanlog sdlog": f"dlnorm(meanlog, {_precision('sdlog')})",
        "meanlog varlog": "dlnorm(meanlog, 1 / varlog)",
    },
    "dlogis": {"location rate": None, "location scale": "dlogis(location, 1 / scale)"},
    "dmnorm": {
        "mean prec": None,
        "mean cov": "dmnorm.vcov(mean, cov)",
        "mean cholesky prec_param=1": "dmnorm(mean, t(cholesky) %*% cholesky)",
        "mean cholesky prec_param=0": "dmnorm.vcov(mean, t(cholesky) %*% cholesky)",
    },
    "dmulti": {"prob size": None},
    "dmvt": {
        "mu prec df": "dmt(mu, prec, df)",
        "mu scale df": "dmt(mu, inverse(scale), df)",
        "mu cholesky df prec_param=1": "dmt(mu, t(cholesky) %*% cholesky, df)",
        "mu cholesky df prec_param=0": "dmt(mu, inverse(t(cholesky) %*% cholesky), df)",
    },
    "dnegbin": {"prob size": None},
    "dnorm": {"mean tau": None, "mean sd": f"dnorm(mean, {_precision('sd')})", "mean var": "dnorm(mean, 1 / var)"},
    "dpois": {"lambda": None},
    "dt": {
        "mu tau df": None,
        "mu sigma df": f"dt(mu, {_precision('sigma')}, df)",
        "mu sigma2 df": "dt(mu, 1 / sigma2, df)",
    },
    "dunif": {"min max": None, "mean sd": "dunif(mean - sqrt(3) * sd, mean + sqrt(3) * sd)"},
    "dweib": {
        "shape lambda": None,
        "shape scale": "dweib(shape, exp(-shape * log(scale)))",
        "shape rate": "dweib(shape, exp(shape * log(rate)))",
    },
    "dwish": {"R df": None, "S df": "dwish(inverse(S), df)"},
}
_ALIASES = {
    "dbinom": "dbin",
    "dchisqr": "dchisq",
    "ddirich": "ddirch",
    "dlaplace": "ddexp",
    "dmultinom": "dmulti",
    "dnbinom": "dnegbin",
    "dweibull": "dweib",
    "dwishart": "dwish",
}
_ALWAYS_REWRITTEN = (
    "dcar_normal",
    "dcar_proper",
    "dconstraint",
    "dgampois",
    "dlaplace",
    "dmultinom",
    "dmvt",
    "dwishart",
)


def in_order(name: str, given: Sequence[Expression | Named], place: Place, parse: Callable[[str], Expression]) -> Call:
    """A call whose arguments have no names."""
    plain, named = [x for x in given if not isinstance(x, Named)], [x for x in given if isinstance(x, Named)]
    if not named and name not in _ALWAYS_REWRITTEN:
        return Call(name, tuple(plain), place)
    own = _ALIASES.get(name, name)
    if own not in _FORMS:
        raise named[0].place.error(f"The arguments of {name} have no names: give them in order.")
    arguments = _matched(name, _FORMS[own], plain, named)
    for form, meaning in _FORMS[own].items():
        if len(given) == len(form.split()) and all(_has(arguments, word) for word in form.split()):
            if meaning is None:
                return Call(own, tuple(arguments[word] for word in form.split()), place)
            call = _filled(parse(meaning), arguments, place)
            assert isinstance(call, Call)
            return call
    choices = " or ".join(f"({', '.join(form.split())})" for form in _FORMS[own])
    raise place.error(f"{name} takes {choices}.")


def _matched(
    name: str, forms: Mapping[str, object], plain: list[Expression], named: list[Named]
) -> dict[str, Expression]:
    """As in R: by a name or its start, and then the rest in order."""
    formal = list(dict.fromkeys(word.partition("=")[0] for form in forms for word in form.split()))
    found: dict[str, Expression] = {}
    for each in named:
        meant = [each.name] if each.name in formal else [word for word in formal if word.startswith(each.name)]
        if len(meant) != 1:
            known = f"its arguments are {', '.join(formal)}.{suggestion(each.name, formal)}"
            raise each.place.error(f"{name} has no argument '{each.name}'; {known}")
        if meant[0] in found:
            raise each.place.error(f"{meant[0]} is given twice.")
        found[meant[0]] = each.value
    return found | dict(zip([word for word in formal if word not in found], plain, strict=False))


def _has(arguments: Mapping[str, Expression], word: str) -> bool:
    name, _, switch = word.partition("=")
    match arguments.get(name):
        case Number(value=value) if switch:
            return value == int(switch)
        case Name(name="TRUE" | "FALSE" as truth) if switch:
            return (truth == "TRUE") == int(switch)
    return name in arguments and not switch


def _filled(meaning: Expression, arguments: Mapping[str, Expression], place: Place) -> Expression:
    match meaning:
        case Name():
            return arguments[meaning.name]
        case Call():
            return Call(meaning.name, tuple(_filled(each, arguments, place) for each in meaning.arguments), place)
    return replace(meaning, place=place)


def open_if_infinite(bound: Expression | None) -> Expression | None:
    """For a bound in `T(distribution, -Inf, Inf)`."""
    inner = bound.arguments[0] if isinstance(bound, Call) and bound.name == "unary -" else bound
    return None if isinstance(inner, Name) and inner.name == "Inf" else bound
