"""A mixture of multivariate Student t distributions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import log_softmax, logsumexp

from mixwell.sampler.model.evaluation.batches import Floats


@dataclass(frozen=True)
class Mixture:
    """The arrays go by component. `roots` are Cholesky factors of the scale matrices."""

    centres: Floats
    roots: Floats
    log_shares: Floats
    degrees: float


def mixture(
    centres: Sequence[Floats], scales: Sequence[Floats], log_masses: Sequence[float], degrees: float
) -> Mixture:
    roots = np.array([root_of(each) for each in scales])
    return Mixture(np.array(centres), roots, log_softmax(log_masses), degrees)


def fitted(points: Floats, degrees: float) -> Mixture:
    return mixture([points.mean(axis=0)], [np.atleast_2d(np.cov(points.T))], [0.0], degrees)


def root_of(covariance: Floats) -> Floats:
    """A Cholesky factor. Any proposal is valid, so a singular matrix is just widened a little."""
    sds = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / sds / sds[:, None])
    root: Floats = sds[:, None] * np.linalg.cholesky((vectors * np.maximum(values, 1e-12)) @ vectors.T)
    return root


def draw(student: Mixture, random: np.random.Generator, count: int) -> Floats:
    centres, degrees = student.centres, student.degrees
    parts = random.choice(len(centres), count, p=np.exp(student.log_shares))
    points = random.standard_normal((count, centres.shape[1])) / np.sqrt(
        random.chisquare(degrees, (count, 1)) / degrees
    )
    for part, (centre, root) in enumerate(zip(centres, student.roots, strict=True)):
        points[parts == part] = centre + points[parts == part] @ root.T
    return np.asarray(points)


def log_density(student: Mixture, points: Floats) -> Floats:
    size, degrees = points.shape[1], student.degrees
    constant = math.lgamma((degrees + size) / 2) - math.lgamma(degrees / 2) - size / 2 * math.log(degrees * math.pi)
    parts = []
    for centre, root, share in zip(student.centres, student.roots, student.log_shares, strict=True):
        squares = (solve_triangular(root, (points - centre).T, lower=True, check_finite=False) ** 2).sum(axis=0)
        parts.append(share - np.log(np.diag(root)).sum() - (degrees + size) / 2 * np.log1p(squares / degrees))
    return np.asarray(constant + logsumexp(parts, axis=0))
