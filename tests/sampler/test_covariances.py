"""Covariance functions against independent forms, and the Cholesky routine against LAPACK."""

import numpy as np
import pytest
from scipy import linalg, special
from scipy.spatial.distance import cdist

from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.native import cholesky
from tests.sampler.test_gradients import TOLERANCE, gradient_error
from tests.support.models import started, variables_of


def matern(order):
    """The general form, with a Bessel function. Its limit at a distance of 0 is 1."""

    def covariance(a, b, length):
        scaled = np.maximum(np.sqrt(2 * order) * cdist(a / length, b / length), 1e-30)
        return 2 ** (1 - order) / special.gamma(order) * scaled**order * special.kv(order, scaled)

    return covariance


def sqexp(a, b, length):
    return np.exp(-cdist(a / length, b / length, "sqeuclidean") / 2)


def periodic(a, b, length, period=1.7):
    """The squared exponential of points wound round a circle."""
    wound = (np.hstack([wave(2 * np.pi * x / period) / length for wave in (np.sin, np.cos)]) for x in (a, b))
    return sqexp(*wound, 1)


FORMS = {
    "cov.sqexp(a, b, l)": sqexp,
    "cov.matern32(a, b, l)": matern(1.5),
    "cov.matern52(a, b, l)": matern(2.5),
    "cov.periodic(a, b, l, 1.7)": periodic,
    "cov.dot(a, b)": lambda a, b, _: a @ b.T,
    "2 * cov.sqexp(a, b, l) * cov.dot(a, b) + cov.matern32(a, b, l)": lambda a, b, length: (
        2 * sqexp(a, b, length) * (a @ b.T) + matern(1.5)(a, b, length)
    ),
}


def computed(text, dimensions, scales):
    """The matrix, and its arguments. The sets share a point."""
    a, b = (np.random.default_rng(1).normal(size=(count, dimensions)) for count in (5, 3))
    data = {"a": a.squeeze().tolist(), "b": b.squeeze().tolist()}
    model = Model(f"model {{ for (d in 1:{scales}) {{ l[d] ~ dunif(0.5, 2) }}; K <- {text} }}", data)
    found = variables_of(model, started(model, 1))
    return found["K"], (a, b, found["l"])


@pytest.mark.parametrize(("dimensions", "scales"), [(1, 1), (2, 1), (2, 2), (6, 6)])
@pytest.mark.parametrize("text", FORMS)
def test_a_covariance_matches_an_independent_form(text, dimensions, scales):
    found, arguments = computed(text, dimensions, scales)
    np.testing.assert_allclose(found, FORMS[text](*arguments), rtol=1e-11)


def test_the_comparison_notices_a_misprint():
    found, (a, b, length) = computed("cov.matern52(a, b, l)", 1, 1)
    r = cdist(a, b) / length
    assert not np.allclose(found, (1 + 5**0.5 * r + 5 * r / 3) * np.exp(-(5**0.5) * r), rtol=1e-3)


def test_noise_belongs_to_a_reading_and_not_to_its_point():
    model = Model("model { z ~ dnorm(0, 1); K <- cov.noise(x, 2) + cov.noise(x, s) }", {"x": [1, 1], "s": [1, 3]})
    assert variables_of(model, started(model, 1))["K"].tolist() == [[5, 0], [0, 13]]


def test_the_functions_take_no_variable_names():
    model = Model("model { dgp ~ dnorm(0, 1); cov.dot <- dgp + cov }", {"cov": 1})
    found = variables_of(model, started(model, 1))
    assert found["cov.dot"] == found["dgp"] + 1


@pytest.mark.parametrize("scales", [1, 2])
@pytest.mark.parametrize("call", ["sqexp(x, x, l)", "matern32(x, x, l)", "matern52(x, x, l)", "periodic(x, x, l, a)"])
def test_gradients_hold_where_points_meet_and_move(call, scales):
    text = f"""model {{
      for (d in 1:2) {{ for (i in 1:3) {{ x[i, d] ~ dnorm(0, 1) }}; x[4, d] <- x[1, d] }}
      for (d in 1:{scales}) {{ l[d] ~ dunif(0.5, 2) }}
      a ~ dunif(1, 2); s ~ dunif(0.3, 1)
      y ~ dgp(a, a * cov.{call} + cov.dot(x, x) + cov.noise(x, s))
    }}"""
    assert gradient_error(text, {"y": [0.3, -1, 0.5, 0.9]}) < TOLERANCE


class Packed:
    """Two matrices end to end, as the routines take them."""

    def __init__(self, *sizes):
        random = np.random.default_rng(2)
        self.matrices = [np.cov(random.normal(size=(size, 3 * size))).reshape(size, size) for size in sizes]
        self.lower = self.pack(self.matrices)
        self.offsets = np.cumsum([0, *(size * (size + 1) // 2 for size in sizes)])
        self.count, spare = len(self.lower), np.zeros(cholesky.panel_size(max(sizes)))
        self.state = State(np.concatenate([self.lower, 0 * self.lower, self.offsets, spare]))

    @staticmethod
    def pack(matrices):
        return np.concatenate([each[np.tril_indices_from(each)] for each in matrices])

    def run(self, routine, *runs):
        cells = (0, self.count, 2 * self.count, len(self.matrices), 2 * self.count + len(self.offsets))
        for first, end in runs:
            routine(self.state.context.address, first, end, *cells)

    def factor(self, *runs):
        self.run(cholesky.factorise, *runs)
        return self.state.values[self.count : 2 * self.count].copy()


@pytest.mark.parametrize("row", [1, 7, 16, 21, 36])
def test_a_factor_has_the_same_bits_and_slopes_however_its_rows_are_split(row):
    whole, split = Packed(3, 37, 16, 1), Packed(3, 37, 16, 1)
    runs = [(0, cut := 6 + row * (row + 1) // 2), (cut, whole.count)]
    factor = whole.factor((0, whole.count))
    np.testing.assert_allclose(factor, whole.pack(map(np.linalg.cholesky, whole.matrices)), atol=1e-13)
    assert (split.factor(*runs) == factor).all()

    weights, expected = [np.tril(np.cos(100 * each)) for each in whole.matrices], []
    for matrix, weight in zip(whole.matrices, weights, strict=True):
        root = np.linalg.cholesky(matrix)
        inverse, inner = linalg.inv(root), np.tril(root.T @ weight)
        slopes = inverse.T @ (inner + np.tril(inner, -1).T) @ inverse
        expected.append(slopes - np.diag(np.diag(slopes)) / 2)
    split.state.adjoints[split.count : 2 * split.count] = whole.pack(weights)
    split.run(cholesky.pull_back, *runs[::-1])
    np.testing.assert_allclose(split.state.adjoints[: split.count], whole.pack(expected), atol=1e-11)


def test_a_bad_pivot_spoils_the_rows_from_its_own_and_no_others():
    packed = Packed(20, 2)
    packed.state.values[5] = -1
    assert np.flatnonzero(np.isnan(packed.factor((0, packed.count))[[2, 5, 209, 212]])).tolist() == [1, 2]
