"""The problems' posterior moments without MCMC, and the test of a run against them.

Gaussian parts and labels are integrated out. What is left has up to three dimensions, for a grid, or up to six, for
importance sampling.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy import optimize, special, stats

from benchmarks.problems import PROBLEMS
from mixwell.sampler.diagnostics.ess import mean_ess

STANDARD_ERRORS = 4.5
GRID_ERROR = 0.002  # In SDs.
# By point along the first axis: the log weight, and each variable's conditional mean and variance.
Conditional = tuple[np.ndarray, dict[str, tuple[np.ndarray, np.ndarray | float]]]


@dataclass(frozen=True)
class Moments:
    """`error` is the standard error of `mean`."""

    mean: float
    sd: float
    error: float = 0.0


def reference(name: str) -> dict[str, Moments]:
    """By element. `log tau` stands for the log of `tau`, where a long tail would make its own moments a poor test."""
    problem = PROBLEMS[name]
    if problem.exact:
        return {element: Moments(**moments) for element, moments in problem.exact.items()}
    return _SOLVERS[name](
        SimpleNamespace(**{k: np.array(v) if np.ndim(v) else v for k, v in problem.spec["data"].items()})
    )


def mismatch(draws: dict[str, np.ndarray], truth: dict[str, Moments]) -> str | None:
    """The first mean or SD that is off by more than Monte Carlo error allows."""
    for name, moments in truth.items():
        chains = np.log(draws[name.removeprefix("log ")]) if name.startswith("log ") else draws[name]
        squares = (chains - moments.mean) ** 2
        error = np.hypot(moments.sd / np.sqrt(mean_ess(chains)), moments.error)
        if not abs(chains.mean() - moments.mean) <= STANDARD_ERRORS * error + GRID_ERROR * moments.sd:
            return f"{name} has mean {chains.mean():.5g}, not {moments.mean:.5g}"
        # An error taken from the draws is too small when they miss a tail, hence the floor and the extra 5%.
        spread = max(squares.std() / moments.sd**2, np.sqrt(2)) / np.sqrt(mean_ess(squares)) / 2
        if not abs(np.log(chains.std() / moments.sd)) <= STANDARD_ERRORS * spread + 0.05:
            return f"{name} has SD {chains.std():.3g}, not {moments.sd:.3g}"
    return None


def _average(conditional: Conditional, *, sampled: bool = False) -> dict[str, Moments]:
    weights, found = special.softmax(conditional[0]), {}
    for name, (means, variances) in conditional[1].items():
        columns = means.reshape(len(weights), -1)
        mean = weights @ columns
        squares = (columns - mean) ** 2
        sd = np.sqrt(weights @ (squares + np.broadcast_to(variances, means.shape).reshape(columns.shape)))
        error = np.sqrt(weights**2 @ squares) * sampled
        names = [name] if means.ndim == 1 else [f"{name}[{k + 1}]" for k in range(len(mean))]
        found |= dict(zip(names, map(Moments, mean, sd, error), strict=True))
    return found


def importance(
    solve: Callable[[np.ndarray], Conditional], start: list[float], size: int, rounds: int = 2
) -> dict[str, Moments]:
    """From a t distribution about the mode, which is within 1 of `start`, fitted to some smaller samples first."""
    rng = np.random.default_rng(1)
    centre = optimize.minimize(lambda point: -solve(point[None])[0][0], start, bounds=[(x - 1, x + 1) for x in start]).x
    shape = 0.1**2 * np.eye(len(start))
    for count in (*[1000] * rounds, size):
        proposal = stats.multivariate_t(centre, shape, df=10, seed=rng)
        points = proposal.rvs(count)
        log_density, variables = solve(points)
        log_weights = log_density - proposal.logpdf(points)
        weights = special.softmax(log_weights)
        centre, shape = weights @ points, np.cov(points.T, aweights=weights)
    if weights @ weights > 2 / size:
        raise RuntimeError("The importance weights are too uneven to trust.")
    return _average((log_weights, variables), sampled=True)


def _midpoints(low: float, high: float, count: int) -> np.ndarray:
    return low + (np.arange(count) + 0.5) * (high - low) / count


def _vague_gamma(log_precision: np.ndarray) -> np.ndarray:
    return 0.01 * (log_precision - np.exp(log_precision))


def _logistic(data: SimpleNamespace) -> dict[str, Moments]:
    """Each group's intercept, alpha + u, is integrated on a grid that is finer than its posterior SD."""
    grid, sign = _midpoints(-5, 4, 36), 1 - 2 * data.y
    odds, groups = np.exp(np.outer(sign, grid)), [np.flatnonzero(data.group == j + 1) for j in range(data.J)]

    def group_fit(rows: np.ndarray, beta: np.ndarray) -> np.ndarray:
        inverse = np.ones((len(beta), len(grid)))
        for i in rows:
            inverse *= 1 + np.outer(np.exp(sign[i] * beta @ data.X[i]), odds[i])
        return -np.log(inverse)

    def solve(points: np.ndarray) -> Conditional:
        alpha, beta, sigma = points[:, 0], points[:, 1:-1], np.exp(points[:, -1])
        fit = np.stack([group_fit(rows, beta) for rows in groups], axis=1)
        joint = fit + stats.norm.logpdf(grid, alpha[:, None], sigma[:, None])[:, None]
        prior = np.where(sigma < 10, points[:, -1], -np.inf) - 0.005 * (points[:, :-1] ** 2).sum(axis=1)
        mean, square = (special.softmax(joint, axis=2) @ grid**power for power in (1, 2))
        variables = {"alpha": (alpha, 0), "beta": (beta, 0), "sigma": (sigma, 0)}
        variables["u"] = mean - alpha[:, None], square - mean**2
        return prior + special.logsumexp(joint, axis=2).sum(axis=1), variables

    return importance(solve, [0] * (data.K + 2), 10_000)


def _eight_schools(data: SimpleNamespace) -> dict[str, Moments]:
    tau = _midpoints(0, 100, 5000)
    precision = 1 / (data.se**2 + tau[:, None] ** 2)
    mu_variance = 1 / (precision.sum(axis=1) + 1e-4)
    mu = mu_variance * (precision @ data.y)
    log_density = (
        np.log(precision).sum(axis=1) + np.log(mu_variance) + mu**2 / mu_variance - precision @ data.y**2
    ) / 2
    pooling = data.se**2 * precision
    theta = data.y + pooling * (mu[:, None] - data.y), (1 - pooling) * data.se**2 + pooling**2 * mu_variance[:, None]
    return _average((log_density, {"mu": (mu, mu_variance), "tau": (tau, 0), "theta": theta}))


def _state_space(data: SimpleNamespace) -> dict[str, Moments]:
    """A Kalman filter and smoother at each point of a grid."""
    axes = _midpoints(0.76, 1, 40), _midpoints(-1.4, 2.4, 25), _midpoints(-1, 7, 56)
    phi, log_x, log_y = (axis.ravel() for axis in np.meshgrid(*axes))
    drift, noise, log_density = np.exp(-log_x), np.exp(-log_y), _vague_gamma(log_x) + _vague_gamma(log_y)
    means, variances = np.empty((2, data.T, len(phi)))
    mean, variance = 0.0, 10.0
    for t, y in enumerate(data.y):
        total = variance + noise
        log_density -= (np.log(total) + (y - mean) ** 2 / total) / 2
        means[t], variances[t] = mean + variance / total * (y - mean), variance * noise / total
        mean, variance = phi * means[t], phi**2 * variances[t] + drift
    for t in reversed(range(data.T - 1)):
        ahead = phi**2 * variances[t] + drift
        gain = phi * variances[t] / ahead
        means[t] += gain * (means[t + 1] - phi * means[t])
        variances[t] += gain**2 * (variances[t + 1] - ahead)
    variables = {"phi": (phi, 0), "log tau_x": (log_x, 0), "log tau_y": (log_y, 0), "x": (means.T, variances.T)}
    return _average((log_density, variables))


def _mixture(data: SimpleNamespace) -> dict[str, Moments]:
    def solve(points: np.ndarray) -> Conditional:
        w, tau = special.expit(np.outer(points[:, 0], [1, -1])), np.exp(points[:, 3:])
        gap = np.exp(points[:, 2])
        mu = np.column_stack([points[:, 1], points[:, 1] + gap])
        log_jacobian = np.log(w).sum(axis=1) + points[:, 2:].sum(axis=1)
        prior, heights = -0.05 * (mu[:, 0] ** 2 + gap**2) - tau.sum(axis=1), w * np.sqrt(tau)
        fit = sum(np.log((heights * np.exp(-tau * (y - mu) ** 2 / 2)) @ np.ones(2)) for y in data.y)
        return log_jacobian + prior + fit, {"w": (w, 0), "mu": (mu, 0), "tau": (tau, 0)}

    return importance(solve, [0, -1, 1, 0, 0], 200_000)


def _regression(data: SimpleNamespace) -> dict[str, Moments]:
    design, log_tau = np.column_stack([np.ones(data.N), data.X]), _midpoints(-2, 0.5, 500)
    (eigenvalues, basis), tau = np.linalg.eigh(design.T @ design), np.exp(log_tau)
    precision, pull = np.outer(tau, eigenvalues) + 0.01, np.outer(tau, data.y @ design @ basis)
    fit = data.N * log_tau - tau * (data.y @ data.y) + (pull**2 / precision - np.log(precision)).sum(axis=1)
    mean, variance = pull / precision @ basis.T, 1 / precision @ basis.T**2
    variables = {"alpha": (mean[:, 0], variance[:, 0]), "beta": (mean[:, 1:], variance[:, 1:]), "tau": (tau, 0)}
    return _average((_vague_gamma(log_tau) + fit / 2, variables))


_SOLVERS = {
    "logistic": _logistic,
    "eight_schools": _eight_schools,
    "state_space": _state_space,
    "mixture": _mixture,
    "regression": _regression,
}
