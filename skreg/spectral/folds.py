"""Cross-validation folds: one spectrum each, and its error on the rows held out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from skreg._typing import Array
from skreg.operators.adapters import times
from skreg.spectral.data import Data, batches
from skreg.spectral.factor import Factor, merge, row_factor
from skreg.spectral.filters import Filter
from skreg.spectral.spectrum import Spectrum


@dataclass(frozen=True)
class Fold:
    """A training spectrum, and the test rows in the coordinates of its basis."""

    values: Array
    solution: Array  # (k, n_targets), the unfiltered β/s
    design: Array  # (n_test, k)
    targets: Array  # (n_test, n_targets)
    outside: Array
    spectrum: Spectrum

    @classmethod
    def of(cls, spectrum: Spectrum, test: Factor) -> "Fold":
        basis = spectrum.leading_basis(len(spectrum.values))
        # One more row for the test rows' means, which the training means miss.
        lever = np.sqrt(test.tally.precision)
        x_gap = lever * (test.x_mean.value - spectrum.x_mean)[None]
        y_gap = lever * (test.y_mean.value - spectrum.y_mean)[None]

        def predict(coef: Array) -> Array:
            return np.vstack([times(test.matrix, coef), x_gap @ coef])

        targets = np.vstack([test.targets, y_gap]) - predict(spectrum.offset)
        solution = spectrum.beta / spectrum.values[:, None]
        rowless = replace(spectrum, left=None, left_residual=None)  # all folds are kept at once
        return cls(spectrum.values, solution, predict(basis), targets, test.outside, rowless)

    def fit(self, filter: Filter, params: Array, targets: Array) -> tuple[Array, Array]:
        """The coefficients and intercepts from the training rows, each at its own parameter."""
        return self.spectrum.select(targets).solve(filter.factors(self.values, params))

    def squared_error(self, filter: Filter, params: Array, targets: Array) -> Array:
        """The weighted test error, of shape (n_params, n_targets)."""
        factors = filter.factors(self.values, params)[:, :, None]
        squares = np.empty((len(params), len(targets)))
        for batch in batches(len(targets), len(params) * max(self.design.shape)):
            own = targets[batch]
            solutions = factors * self.solution[:, None, own]
            errors = self.design @ solutions.reshape(len(factors), len(params) * len(own))
            errors = errors.reshape(-1, len(params), len(own))
            errors -= self.targets[:, None, own]
            squares[:, batch] = np.einsum("ijk,ijk->jk", errors, errors)
        return squares + self.outside[targets]


def dense_folds(
    data: Data, splits: list[tuple[Array, Array]], diagonalize: Callable[[Factor], Spectrum]
) -> list[Fold]:
    """All folds from a single pass over the rows."""
    tests = [np.sort(test) for _, test in splits]
    if _is_partition(splits, data.shape[0]) and 1 < len(splits) <= 20:
        # Each training set is then the other test sets, merged.
        parts = _factors(data, tests)
        trains = [reduce(merge, parts[:i] + parts[i + 1 :]) for i in range(len(parts))]
    else:
        parts = _factors(data, tests + [np.sort(train) for train, _ in splits])
        trains = parts[len(tests) :]
    return [Fold.of(diagonalize(train), test) for train, test in zip(trains, parts, strict=False)]


def _is_partition(splits: list[tuple[Array, Array]], n_rows: int) -> bool:
    def covers(*parts: Array) -> bool:
        return bool(np.all(np.bincount(np.concatenate(parts), minlength=n_rows) == 1))

    return covers(*(test for _, test in splits)) and all(covers(*pair) for pair in splits)


def _factors(data: Data, subsets: list[Array]) -> list[Factor]:
    parts = data.reduce(partial(_block_factors, subsets), _merge_each)
    return [parts[i] for i in range(len(subsets))]


def _block_factors(subsets: list[Array], block: Data) -> dict[int, Factor]:
    numbers, inside = block.row_numbers, []
    for rows in subsets:
        near = rows[slice(*np.searchsorted(rows, [numbers[0], numbers[-1] + 1]))]
        places = np.searchsorted(numbers, near)
        inside.append(places[numbers[places] == near])
    return {i: row_factor(block.take(rows)) for i, rows in enumerate(inside) if rows.size}


def _merge_each(first: dict[int, Factor], second: dict[int, Factor]) -> dict[int, Factor]:
    both = {i: merge(first[i], second[i]) for i in first.keys() & second.keys()}
    return first | second | both
