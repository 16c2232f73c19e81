"""Guesses at the geos that add up to another. Each guess is a mask over the columns offered, and may be wrong."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, special

from experiments_pipeline.geo.types import Floats, Mask

_ROUNDS = 4
_STEPS = 40
_HOPELESS = 10
"""The mean squared standardised error at which a regression is given up."""
_PERIODS_FOR_A_RUN = 30


def by_neighbours(total: Floats, columns: Floats) -> Mask:
    """The run of adjacent columns whose sum is closest to the total.

    Geos are sorted by label, so this finds a total of all geos, or a region whose parts' codes share a prefix. It needs
    only a few periods, however many parts there are.
    """
    every = max(1, len(total) // _PERIODS_FOR_A_RUN)
    total, running = total[::every], np.pad(columns[::every].cumsum(axis=1), ((0, 0), (1, 0)))
    sizes, count = running.mean(axis=0), columns.shape[1]
    after = np.searchsorted(sizes, sizes[:-1] + total.mean())
    starts = np.r_[0, np.arange(count), np.arange(count)]
    ends = np.r_[count, after - 1, after].clip(starts + 1, count)
    best = np.abs(running[:, ends] - running[:, starts] - total[:, None]).sum(axis=0).argmin()
    return np.asarray((np.arange(count) >= starts[best]) & (np.arange(count) < ends[best]))


def by_regression(total: Floats, columns: Floats, gap_variances: Floats, noise: float) -> Iterator[Mask]:
    """Regresses the total on the columns, with coefficients that are 0 or 1.

    `gap_variances` is the variance of each cell that is an estimate, and `noise` is the standard deviation of the
    total's own noise. Each round yields a guess. The next gives less weight to the periods in which the guessed parts
    have gaps or do not add up, for as long as that brings the fit closer.
    """
    share = min(float(np.abs(total).sum() / np.abs(columns).sum()), 0.9)
    variance, closest = (0.05 * noise) ** 2 + share * gap_variances.sum(axis=1), np.inf
    for _ in range(_ROUNDS):
        target, offered = total / np.sqrt(variance), columns / np.sqrt(variance)[:, None]
        chosen = _improved(target, offered, _inclusion_chances(target, offered, share) > 0.5)
        yield chosen
        misses = np.abs(total - columns @ chosen)
        typical = float(np.median(misses))
        if typical > min(0.9 * closest, noise):
            return
        variance, closest = (0.01 * noise) ** 2 + typical**2 + misses**2 + gap_variances @ chosen, typical


def _inclusion_chances(target: Floats, columns: Floats, share: float) -> Floats:
    """The chance that each column is a part, where `share` of them are and the errors have a variance of 1.

    Least squares needs more periods than geos. Knowing that each coefficient is 0 or 1 makes do with far fewer. This is
    expectation propagation: each coefficient has a normal prior, which is adjusted until it acts as "0 or 1" would.
    """
    if len(columns) > columns.shape[1]:
        # The same regression in fewer rows.
        basis, columns = np.linalg.qr(columns)
        target = basis.T @ target
    count = columns.shape[1]
    chances, mean, variance = np.full(count, share), np.full(count, share), np.full(count, share * (1 - share))
    for step in range(_STEPS):
        covariance = (columns * variance) @ columns.T
        # The second term keeps the matrix invertible when the errors are tiny beside the values.
        covariance += np.eye(len(columns)) * (1 + 1e-13 * np.trace(covariance))
        both = np.column_stack([columns, target - columns @ mean])
        whitened = linalg.solve_triangular(np.linalg.cholesky(covariance), both, lower=True, check_finite=False)
        # The priors have narrowed to a set of parts that is far from the total. More steps only cost time.
        if step > 2 and (whitened[:, -1] ** 2).mean() > _HOPELESS:
            break
        information = (whitened[:, :-1] ** 2).sum(axis=0).clip(min=1e-12)
        # What the data and the other priors say of each coefficient.
        estimate = mean + whitened[:, -1] @ whitened[:, :-1] / information
        spread = (1 / information - variance).clip(min=1e-9)
        earlier, chances = chances, special.expit(special.logit(share) + (estimate - 0.5) / spread)
        if np.abs(chances - earlier).max() < 1e-3:
            break
        wanted = 1 / (1 / (chances * (1 - chances)).clip(min=1e-9) - 1 / spread).clip(min=0.5)
        # The update is damped, or it would swing back and forth.
        mean += 0.3 * (chances + wanted * (chances - estimate) / spread - mean)
        variance += 0.3 * (wanted - variance)
    return chances


def _improved(target: Floats, columns: Floats, chosen: Mask) -> Mask:
    """Adds or drops one column at a time while that helps, since the regression is unsure of small geos."""
    squares = (columns**2).sum(axis=0)
    for _ in range(len(chosen)):
        gains = np.where(chosen, -2, 2) * ((target - columns @ chosen) @ columns) - squares
        if gains.max() <= 0:
            break
        chosen[gains.argmax()] ^= True
    return chosen
