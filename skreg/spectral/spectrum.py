"""A problem in the basis that makes it diagonal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import times, to_dense
from skreg.operators.regularizer import Diagonal, Regularizer
from skreg.operators.svd import TINY, column_norms
from skreg.settings import TOL
from skreg.spectral.data import Data, Tally

# Longer spectra are binned for the rules.
_LONGEST_PROFILE = 4096
# A residual below this share of y may be no more than the rounding of single precision.
NO_NOISE = 1e-7
# Singular values that differ by less than this share are equal but for rounding.
TIED = 1e-10


def nearest_value(nodes: Array, values: Array) -> Array:
    """For each value, the index of the nearest of some descending nodes, on a log scale."""
    return np.searchsorted(-np.sqrt(nodes[1:]) * np.sqrt(nodes[:-1]), -values)


@dataclass(frozen=True)
class Profile:
    """What the rules need of a spectrum: how dimensions and y spread over it.

    Node i stands for ``counts[i]`` singular values near ``values[i]``, on which y
    has the sum of squares ``energy[i]``. Usually every count is one; bins and
    quadrature nodes have others.
    """

    values: Array  # (k,), descending
    energy: Array  # (k, n_targets)
    counts: Array  # (k,)
    lengths: Array  # (k,), squared length of the coefficients per unit of ‖Lw‖
    outside: Array  # (n_targets,)
    n_observations: float
    n_free: int
    n_hidden: int  # penalized directions that X does not see
    gains: Array  # (k,), the noise's variance along each node; ones if it is white

    @property
    def n_spare(self) -> float:
        """The dimensions of y that no coefficients can reach."""
        return max(self.n_observations - self.n_free - self.counts.sum(), 0)

    @cached_property
    def ranks(self) -> Array:
        """How many singular values there are down to each node."""
        return np.round(np.cumsum(self.counts))

    @cached_property
    def tied_ranks(self) -> Array:
        """Ranks that equal singular values share, since their order means nothing."""
        last = np.searchsorted(-self.values, -self.values * (1 - TIED), side="right") - 1
        return self.ranks[last]

    @cached_property
    def unit(self) -> float:
        """A singular value in the middle, to keep powers of the others finite."""
        return float(np.sqrt(self.values[[0, -1]]).prod()) if self.values.size else 1.0

    @cached_property
    def size(self) -> Array:
        """Each target's sum of squares, by which its energies are normalized."""
        total = self.energy.sum(axis=0) + self.outside
        return np.where(total > 0, total, 1.0)

    @cached_property
    def metric(self) -> Array:
        """The squared length of the coefficients per squared unit of uᵢᵀy."""
        return self.metric_of(self)

    def metric_of(self, nodes: "Profile") -> Array:
        """That metric, in the same units, on other nodes."""
        return nodes.lengths / self.lengths.max(initial=TINY) * (self.unit / nodes.values) ** 2

    def select(self, targets: Array | slice) -> "Profile":
        """The profile of some of the targets."""
        return replace(self, energy=self.energy[:, targets], outside=self.outside[targets])

    def binned(self, n_bins: int) -> "Profile":
        """Pool neighbouring nodes into narrow logarithmic bins, if there are more."""
        if len(self.values) <= n_bins:
            return self
        logs = np.log(self.values)
        edges = np.linspace(-logs[0], -logs[-1], n_bins, endpoint=False)
        starts = np.unique(np.searchsorted(-logs, edges))
        sizes = np.diff(starts, append=len(logs))
        return replace(
            self,
            values=np.exp(np.add.reduceat(logs, starts) / sizes),
            energy=np.add.reduceat(self.energy, starts),
            counts=np.add.reduceat(self.counts, starts),
            lengths=np.add.reduceat(self.lengths, starts) / sizes,
            gains=np.add.reduceat(self.gains, starts) / sizes,
        )


@dataclass(frozen=True)
class Spectrum:
    """Singular values, the targets' coefficients, and the way back.

    With filter factors f, the solution is ``offset + basis @ (f * beta / values)``.
    """

    values: Array  # (k,), descending and positive
    beta: Array  # (k, n_targets), uᵢᵀy
    outside: Array  # (n_targets,), the squared residual that no solution lowers
    basis: Matrix  # (n_features, k), L-orthonormal
    offset: Array  # (n_features, n_targets), the unpenalized part and the prior
    free_basis: Array  # (n_features, q), unpenalized; X maps it to orthonormal columns
    x_mean: Array
    y_mean: Array
    tally: Tally
    centered: bool
    regularizer: Regularizer
    expand: Matrix | None  # from standard form to coefficients
    route: str
    error: float = 0.0  # how far rounding may have moved each singular value
    left: Matrix | None = None  # (n_rows, k), where the route has kept the rows
    left_residual: Array | None = None  # (n_rows, n_targets), the outside residual
    right: Array | None = None  # the basis in standard form, if that is not the basis itself
    lengths: Array | None = None  # squared column norms of an implicit basis
    density: tuple[Array, Array] | None = None  # nodes and counts, if values are few
    n_bins: int = _LONGEST_PROFILE

    @property
    def n_free(self) -> int:
        """The number of unpenalized parameters, the intercept among them."""
        return self.free_basis.shape[1] + self.centered

    @property
    def ranks(self) -> Array:
        return np.arange(1, len(self.values) + 1)

    @property
    def has_left_vectors(self) -> bool:
        """Whether all the left singular vectors are at hand, or take one pass over X."""
        is_complete = self.density is None and self.route != "krylov"
        return is_complete and (self.left is None or isinstance(self.left, np.ndarray))

    def solve(self, factors: Array) -> tuple[Array, Array]:
        """Coefficients and intercepts for filter factors of shape (k, n_targets)."""
        coef = self.offset + times(self.basis, factors * self.beta / self.values[:, None])
        return coef, self.y_mean - self.x_mean @ coef

    def leading_basis(self, count: int) -> Array:
        """The first columns of the basis, as an array."""
        if isinstance(self.basis, np.ndarray):
            return self.basis[:, :count]
        return times(self.basis, np.eye(len(self.values), count))

    def residuals(self, data: Data, kept: Array, lost: Array) -> Array:
        """The weighted residuals for filter factors and 1 minus them, (n_rows, n_columns)."""
        if self.left_residual is None:
            return data.residuals(*self.solve(kept))
        return self.left_residual + times(self.left, lost * self.beta)  # free of cancellation

    def from_profile(self, factors: Array) -> Array:
        """A quantity on the profile's nodes, at the singular values themselves."""
        if self.density is None and len(self.profile.values) == len(self.values):
            return factors
        return factors[self._nearest_node]

    @cached_property
    def _nearest_node(self) -> Array:
        return nearest_value(self.profile.values, self.values)

    def select(self, targets: Array) -> "Spectrum":
        """The spectrum of some of the targets."""
        residual = self.left_residual
        return replace(
            self,
            beta=self.beta[:, targets],
            outside=self.outside[targets],
            offset=self.offset[:, targets],
            y_mean=self.y_mean[targets],
            left_residual=None if residual is None else residual[:, targets],
        )

    @cached_property
    def profile(self) -> Profile:
        values, energy = self.values, self.beta**2
        counts, lengths = np.ones(len(values)), self._lengths()
        if self.density is not None:
            nodes, node_counts = self.density
            order = np.argsort(-np.concatenate([nodes, values]), kind="stable")
            at_nodes = np.interp(nodes, values[::-1], lengths[::-1]) if values.size else 1
            lengths = np.concatenate([at_nodes + 0 * nodes, lengths])[order]
            energy = np.vstack([np.zeros((len(nodes), energy.shape[1])), energy])[order]
            counts = np.concatenate([node_counts, 0 * counts])[order]
            values = np.concatenate([nodes, values])[order]
        rank = len(self.offset) - self.free_basis.shape[1]
        has_factored_L = self.density is None and self.route != "structured"
        if has_factored_L or self.regularizer.has_quick_inverse:
            rank = self.regularizer.rank  # also without what neither X nor L sees
        n_hidden = max(rank - round(counts.sum()), 0)
        n_observations = self.tally.n_observations
        sizes = n_observations, self.n_free, n_hidden
        profile = Profile(
            values, energy, counts, lengths, self.outside, *sizes, np.ones(len(values))
        )
        return profile.binned(self.n_bins)

    def _lengths(self) -> Array:
        if self.lengths is not None:
            return self.lengths
        if self.regularizer.is_identity or not isinstance(self.basis, np.ndarray):
            return np.ones(len(self.values))
        lengths = column_norms(self.basis) ** 2
        if not isinstance(self.regularizer, Diagonal) and lengths.size:
            # Vectors near rounding level differ between routes; a choice must not.
            resolved = np.count_nonzero(self.values > TOL.accurate * self.values[0])
            lengths[resolved:] = lengths[resolved - 1]
        return lengths


class RowGeometry:
    """The fit's orthonormal design: the unpenalized columns, then U.

    U comes from the spectrum if it kept it, and is otherwise X·V/s. This object
    holds plain arrays only, so it can be sent to a worker.
    """

    def __init__(self, spectrum: Spectrum) -> None:
        self.n_free, self.beta = spectrum.n_free, spectrum.beta
        self.x_mean, self.y_mean, self.offset = (spectrum.x_mean, spectrum.y_mean, spectrum.offset)
        self.constant = np.full(int(spectrum.centered), spectrum.tally.precision**-0.5)
        rank = len(spectrum.values)
        self.spans_rows = rank + self.n_free >= spectrum.tally.n_rows
        self.left = None if spectrum.left is None else to_dense(spectrum.left)
        self.left_residual = spectrum.left_residual
        leading = spectrum.leading_basis(rank) / spectrum.values
        self.basis = np.hstack([spectrum.free_basis, leading])

    def design(self, block: Data) -> tuple[Array, Array]:
        """The block's weighted rows of the design, and of y less the offset's fit."""
        return self.columns(block), self.targets(block)

    def targets(self, block: Data) -> Array:
        """The second of those."""
        targets = block.Y - self.y_mean
        if self.offset.any():
            targets -= (to_dense(block.matrix) - self.x_mean) @ self.offset
        return block.noise.whiten(targets)

    def columns(self, block: Data) -> Array:
        """The first of those."""
        roots = np.sqrt(block.noise.precision)[:, None]
        n_constant = len(self.constant)
        design = np.empty((len(roots), n_constant + self.basis.shape[1]))
        design[:, :n_constant] = roots * self.constant
        X = block.noise.whiten(to_dense(block.matrix) - self.x_mean)
        if self.left is None:
            design[:, n_constant:] = X @ self.basis
        else:
            design[:, n_constant : self.n_free] = times(
                X, self.basis[:, : self.n_free - n_constant]
            )
            design[:, self.n_free :] = self.left
        return design

    def slack(self, design: Array, lost: Array) -> Array:
        """1 − hᵢᵢ for each column of 1 − f, as a sum that keeps its digits as α → 0."""
        slack = design[:, self.n_free :] ** 2 @ lost
        if not self.spans_rows:
            slack += np.maximum(1 - column_norms(design.T) ** 2, 0)[:, None]
        return slack

    def coefficients(self, coordinates: Array) -> tuple[Array, float]:
        """The first target's coefficients and intercept, from its coordinates."""
        constant, rest = coordinates[: len(self.constant)], coordinates[len(self.constant) :]
        coef = self.offset[:, 0] + self.basis[:, : len(rest)] @ rest
        return coef, float(self.y_mean[0] + constant @ self.constant - self.x_mean @ coef)


def free_columns(spectrum: Spectrum, data: Data) -> Array:
    """The unpenalized columns of the orthonormal design, for rows in memory."""
    constant = np.sqrt(data.noise.precision / data.tally.precision)[:, None]
    basis = spectrum.free_basis
    images = data.image(basis) - spectrum.x_mean @ basis if basis.size else constant[:, :0]
    return np.hstack([constant[:, : spectrum.centered], data.noise.whiten(images)])
