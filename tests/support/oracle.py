"""A slow, plain evaluator of the syntax tree, on SciPy's distributions. It shares only the parser with the compiler."""

import itertools
import operator

import numpy as np
from scipy import special, stats

from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.syntax import Assignment, Name, Number, Range, Term


class _HalfTPrecision(stats.rv_continuous):
    """1 / t^2."""

    def _pdf(self, x, degrees):
        return stats.t.pdf(x**-0.5, degrees) * x**-1.5

    def _cdf(self, x, degrees):
        return 2 * stats.t.sf(x**-0.5, degrees)

    def _ppf(self, p, degrees):
        return stats.t.isf(p / 2, degrees) ** -2


def _normal_mixture(means, precisions, weights):
    parts, shares = stats.norm(means, np.power(precisions, -0.5)), np.divide(weights, np.sum(weights))

    class Mixture(stats.rv_continuous):
        def _logpdf(self, x):
            return special.logsumexp(parts.logpdf(x[..., None]), b=shares, axis=-1)

        def _cdf(self, x):
            return parts.cdf(np.asarray(x)[..., None]) @ shares

    return Mixture()()


def _ordered(latent, cuts):
    return SCIPY["dcat"](np.diff(latent.cdf([-np.inf, *cuts, np.inf])))


SCIPY = {
    "dnorm": lambda mean, precision: stats.norm(mean, precision**-0.5),
    "dt": lambda mean, precision, degrees: stats.t(degrees, mean, precision**-0.5),
    "dlogis": lambda mean, precision: stats.logistic(mean, 1 / precision),
    "ddexp": lambda mean, precision: stats.laplace(mean, 1 / precision),
    "dinvgamma": lambda shape, scale: stats.invgamma(shape, scale=scale),
    "dlnorm": lambda mean, precision: stats.lognorm(precision**-0.5, scale=np.exp(mean)),
    "dgamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "dexp": lambda rate: stats.expon(scale=1 / rate),
    "dchisqr": stats.chi2,
    "dweib": lambda shape, rate: stats.weibull_min(shape, scale=rate ** (-1 / shape)),
    "dpar": lambda shape, minimum: stats.pareto(shape, scale=minimum),
    "dbeta": stats.beta,
    "dunif": lambda lower, upper: stats.uniform(lower, upper - lower),
    "dlogunif": stats.loguniform,
    "df": stats.f,
    "dgen.gamma": lambda shape, rate, power: stats.gengamma(shape, power, scale=1 / rate),
    "dnchisqr": stats.ncx2,
    "dnt": lambda mean, precision, degrees: stats.nct(degrees, mean * precision**0.5, scale=precision**-0.5),
    "dhyper": lambda white, black, drawn, odds: stats.nchypergeom_fisher(white + black, white, drawn, odds),
    "dbern": stats.bernoulli,
    "dbin": lambda p, n: stats.binom(int(n), p),
    "dpois": stats.poisson,
    "dnegbin": lambda p, size: stats.nbinom(size, p),
    "dscaled.gamma": lambda scale, degrees: _HalfTPrecision(a=0)(degrees, scale=scale**-2),
    "dbetabin": lambda a, b, n: stats.betabinom(int(n), a, b),
    "dordered.logit": lambda mean, cuts: _ordered(stats.logistic(mean), cuts),
    "dordered.probit": lambda mean, cuts: _ordered(stats.norm(mean), cuts),
    "dnormmix": _normal_mixture,
    "dcat": lambda w: stats.rv_discrete(values=(np.arange(len(w)) + 1, np.divide(w, np.sum(w))))(),
}


def _over_all(reduce):
    return lambda *arrays: reduce(np.concatenate([np.ravel(array) for array in arrays]))


FUNCTIONS = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": np.divide, "^": np.power, "pow": np.power},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "!=": np.not_equal},
    **{"==": np.equal, "equals": np.equal, "&&": np.logical_and, "||": np.logical_or},
    **{"unary -": np.negative, "unary !": np.logical_not, "ifelse": np.where},
    **{name: getattr(np, name) for name in ("abs", "exp", "log", "sqrt", "trunc", "mean")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{a + f: getattr(np, f"arc{f}") for a in ("a", "arc") for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"logit": special.logit, "ilogit": special.expit, "probit": stats.norm.ppf, "phi": stats.norm.cdf},
    **{"cloglog": stats.gumbel_l.ppf, "icloglog": stats.gumbel_l.cdf, "loggam": special.gammaln},
    **{"sum": _over_all(np.sum), "prod": _over_all(np.prod), "max": _over_all(np.max), "min": _over_all(np.min)},
    **{"expit": special.expit, "iprobit": stats.norm.cdf, "lgamma": special.gammaln, "log1p": np.log1p},
    **{"floor": np.floor, "ceiling": np.ceil, "cube": lambda x: x**3},
    "lfactorial": lambda x: np.log(special.gamma(x + 1)),
    "logfact": lambda x: np.log(special.gamma(x + 1)),
    "round": lambda x: np.floor(x + 0.5),
    "step": lambda x: np.heaviside(x, 1),
    "sd": lambda x: np.std(x, ddof=1),
    "length": np.size,
    "inprod": np.dot,
    "interp.lin": np.interp,
}


def is_discrete(frozen):
    return isinstance(frozen.dist, stats.rv_discrete)


def log_density(frozen, x, lower=-np.inf, upper=np.inf):
    if not lower <= x <= upper:
        return -np.inf
    mass = frozen.sf(np.ceil(lower) - 1 if is_discrete(frozen) else lower) - frozen.sf(upper)
    return (frozen.logpmf(x) if is_discrete(frozen) else frozen.logpdf(x)) - np.log(mass)


class Oracle:
    """`values` has an array for every variable; the cells that the model computes are filled in on demand."""

    def __init__(self, text, values):
        self.values = {name: np.array(value, float) for name, value in values.items()}
        self.formulas, self.densities = {}, []
        for relation in parse_model(text).relations:
            for counters in self._passes(relation.loops, {}):
                if not isinstance(relation, Assignment):
                    self.densities.append((relation, counters))
                    continue
                for offset, element in enumerate(self._elements(relation.target, counters)[0]):
                    self.formulas[relation.target.name, element] = relation.value, counters, offset

    def total(self):
        return sum(self._density(relation, counters) for relation, counters in self.densities)

    def cell(self, name, element):
        if (name, element) in self.formulas:
            expression, counters, offset = self.formulas.pop((name, element))
            value = np.ravel(self.evaluate(expression, counters))
            self.values[name][element] = value[offset % len(value)]
        return self.values[name][element]

    def evaluate(self, expression, counters):
        if isinstance(expression, Number):
            return expression.value
        if isinstance(expression, Range):
            return np.arange(self.evaluate(expression.first, counters), self.evaluate(expression.last, counters) + 1)
        if isinstance(expression, Name):
            if expression.name in counters:
                return counters[expression.name]
            elements, shape = self._elements(expression, counters)
            return np.reshape([self.cell(expression.name, element) for element in elements], shape)[()]
        arguments = [self.evaluate(argument, counters) for argument in expression.arguments]
        return np.asarray(FUNCTIONS[expression.name](*arguments), float)[()]

    def _passes(self, loops, counters):
        if not loops:
            yield counters
            return
        for value in self.evaluate(loops[0].values, counters):
            yield from self._passes(loops[1:], counters | {loops[0].counter: value})

    def _elements(self, name, counters):
        shape = self.values[name.name].shape
        indices = [
            np.arange(size) if index is None else np.asarray(self.evaluate(index, counters), int) - 1
            for index, size in zip(name.indices or [None] * len(shape), shape, strict=True)
        ]
        return list(itertools.product(*map(np.ravel, indices))), [len(each) for each in indices if np.ndim(each)]

    def _density(self, relation, counters):
        if isinstance(relation, Term):
            return self.evaluate(relation.value, counters)
        x, call = self.evaluate(relation.target, counters), relation.distribution
        parameters = [self.evaluate(argument, counters) for argument in call.arguments]
        if call.name == "dflat":
            return 0.0
        if call.name == "dinterval":
            return 0.0 if x == np.searchsorted(np.ravel(parameters[1]), parameters[0]) else -np.inf
        lower = self.evaluate(relation.lower, counters) if relation.lower else -np.inf
        upper = self.evaluate(relation.upper, counters) if relation.upper else np.inf
        return log_density(SCIPY[call.name](*parameters), x, lower, upper)
