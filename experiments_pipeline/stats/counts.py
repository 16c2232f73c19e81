"""Tests on tables of counts, which stay valid when some of the counts are small."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from experiments_pipeline.stats.sample_ratio import sample_ratio_p_value
from experiments_pipeline.stats.summary import Floats

# The chi-square approximation is used only if every cell's expected count is at least this.
_MIN_EXPECTED = 5
# Counts further from their mean than this many standard deviations plus the margin are ignored: their probability is
# below 1e-30.
_TAIL_SDS, _TAIL_MARGIN = 12, 60


def independence_p_value(tables: Sequence[ArrayLike]) -> float | None:
    """Tests whether the split between the columns differs from row to row, within any of the tables.

    This is Pearson's chi-square test, summed over the tables. A row that is too small for it is pooled with the rows
    after it, so put similar rows side by side. A table that is still too small gets an exact test. Returns None if
    there is nothing to compare.
    """
    counts = [table[table.any(axis=1)][:, table.any(axis=0)] for table in map(_floats, tables)]
    counts = [table for table in counts if min(table.shape) > 1]
    statistic = df = 0.0
    small = []
    for table in counts:
        if len(pooled := _pool_small_rows(table)) < 2:
            small.append(table)
            continue
        expected = np.outer(pooled.sum(axis=1), pooled.sum(axis=0)) / pooled.sum()
        statistic += ((pooled - expected) ** 2 / expected).sum()
        df += (pooled.shape[0] - 1) * (pooled.shape[1] - 1)
    p_values = [float(special.chdtrc(df, statistic))] if df else []
    return _bonferroni([*p_values, *map(_exact_halves, small)])


def split_p_value(units: ArrayLike, weights: ArrayLike) -> float | None:
    """Like `sample_ratio_p_value`, but with exact binomial tests for periods too small for the chi-square test."""
    counts, shares = _floats(units), _floats(weights)
    shares = shares / shares.sum(axis=1, keepdims=True)
    totals = counts.sum(axis=1)
    large = ((totals[:, None] * shares >= _MIN_EXPECTED) | (shares == 0)).all(axis=1)
    p_values = [sample_ratio_p_value(counts[large], shares[large])] if large.any() else []
    for row, parts, total in zip(counts[~large], shares[~large], totals[~large], strict=True):
        below, above = special.bdtr(row, int(total), parts), special.bdtrc(row - 1, int(total), parts)
        # With two groups, both binomial tests are the same test.
        tests = 1 if len(row) == 2 else len(row)
        p_values += [min(1.0, 2 * tests * float(np.minimum(below, above).min()))] if total else []
    return _bonferroni(p_values)


def fisher_p_value(tables: Sequence[ArrayLike]) -> float:
    """Fisher's exact two-sided test of 2 × 2 tables. Several tables are strata, and their first cells are summed."""
    observed, probabilities = 0, np.ones(1)
    for table in map(_floats, tables):
        lowest, own = _hypergeometric(table)
        observed += round(table[0, 0]) - lowest
        probabilities = own if len(probabilities) == 1 else _convolved(probabilities, own)
    if not 0 <= observed < len(probabilities):
        return 0.0
    return min(1.0, float(probabilities[probabilities <= probabilities[observed] * (1 + 1e-7)].sum()))


def _floats(table: ArrayLike) -> Floats:
    return np.array(table, dtype=float, ndmin=2)


def _bonferroni(p_values: Sequence[float | None]) -> float | None:
    """Combines tests into one p-value by Bonferroni's correction, ignoring those that are None."""
    tested = [each for each in p_values if each is not None]
    return min(1.0, min(tested) * len(tested)) if tested else None


def _pool_small_rows(table: Floats) -> Floats:
    """Merges neighbouring rows until every cell's expected count is large enough for the chi-square test."""
    least = _MIN_EXPECTED * table.sum() / table.sum(axis=0).min()
    rows: list[Floats] = []
    for row in table:
        if rows and rows[-1].sum() < least:
            rows[-1] = rows[-1] + row
        else:
            rows.append(row)
    if len(rows) > 1 and rows[-1].sum() < least:
        rows[-2:] = [rows[-2] + rows[-1]]
    return np.array(rows)


def _exact_halves(table: Floats) -> float | None:
    """Fisher's test of the first half of the rows against the second, for each column against the other columns."""
    running = table.sum(axis=1).cumsum()
    cut = int(np.abs(running[:-1] - running[-1] / 2).argmin()) + 1
    halves = np.array([table[:cut].sum(axis=0), table[cut:].sum(axis=0)])
    columns = halves.T[:1] if halves.shape[1] == 2 else halves.T
    return _bonferroni([fisher_p_value([np.column_stack([own, halves.sum(axis=1) - own])]) for own in columns])


def _hypergeometric(table: Floats) -> tuple[int, Floats]:
    """The distribution of a 2 × 2 table's first cell given its margins, without the negligible tails.

    Returns the lowest value that is kept, and the probabilities of that value and of those after it.
    """
    row, column, total = table[0].sum(), table[:, 0].sum(), table.sum()
    mean = row * column / max(total, 1)
    reach = _TAIL_SDS * math.sqrt(mean * (total - row) * (total - column)) / max(total, 1) + _TAIL_MARGIN
    lowest = int(max(0, row + column - total, mean - reach))
    k = np.arange(lowest, int(min(row, column, mean + reach)), dtype=float)
    # Each probability is computed from the one before, since factorials of large counts would lose precision.
    steps = np.log((row - k) * (column - k) / ((k + 1) * (total - row - column + k + 1)))
    logs = np.concatenate([[0], steps.cumsum()])
    probabilities = np.exp(logs - logs.max())
    return lowest, probabilities / probabilities.sum()


def _convolved(first: Floats, second: Floats) -> Floats:
    size = len(first) + len(second) - 1
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size).clip(0)
