"""Do draws have the exact mean and SD? The errors are worked out here, so that a wrong MCSE cannot excuse a run."""

import numpy as np

_STANDARD_ERRORS = 5  # 2,000 runs make 8,000 comparisons, and a normal error passes 5 once in 1.7 million
_SLACK = 0.02  # in SDs


def discrepancies(name, draws, exact):
    """What is wrong with these (chain, draw) values, in words."""
    z, found = (draws - exact.mean) / exact.sd, []
    if not abs(z.mean()) <= _STANDARD_ERRORS * (error := _standard_error(z, 1)) + _SLACK:
        found.append(f"{name} has mean {draws.mean():.6g} for {exact.mean:.6g} ({z.mean() / error:+.1f} MCSE)")
    squares = (z - z.mean()) ** 2
    excess, error = squares.mean() - 1, _standard_error(squares, exact.kurtosis - 1)
    if not abs(excess) <= _STANDARD_ERRORS * error + 2 * _SLACK:  # a variance errs twice as much as its SD
        found.append(f"{name} has SD {draws.std():.4g} for {exact.sd:.4g} ({excess / error:+.1f} MCSE)")
    return found


def _standard_error(values, exact_variance):
    """A skewed sample errs most when its own variance is high, so that counts too, up to a point."""
    variance = np.clip(values.var(), exact_variance, 4 * exact_variance)
    return np.sqrt(variance * _autocorrelation_time(values) / values.size)


def _autocorrelation_time(values):
    """Geyer's (1992) initial positive sequence, about the mean of all chains."""
    length = values.shape[1]
    power = abs(np.fft.rfft(values - values.mean(), 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0))[: length // 2 * 2]
    if not covariances[0] > 0:
        return 1
    pairs = (covariances[::2] + covariances[1::2]) / covariances[0]
    return max(2 * pairs[: np.argmax(np.append(pairs, 0) <= 0)].sum() - 1, 1)
