"""Training data together with the route that turns it into spectra."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array
from skreg.operators.factorize import Factorized
from skreg.operators.memory import check_dense_svd_fits
from skreg.operators.regularizer import Regularizer
from skreg.spectral.data import Data, Tally
from skreg.spectral.dense import dense_spectrum
from skreg.spectral.factor import Factor, qr_factor, row_factor
from skreg.spectral.gram import gram_factor
from skreg.spectral.spectrum import Spectrum

# Below these sizes a shortcut saves less than it costs, and QR keeps more digits.
_GRAM_WORK, _SKETCH_SIDE = 2e6, 256


@dataclass
class Source:
    """Rows, or for a stream only their factor, and how they are to be factored."""

    data: Data | None
    route: str  # "dense", "structured" or "krylov"
    solver: str = "auto"  # the dense route that the user forces
    wants_rows: bool = False  # whether accurate left singular vectors will be needed
    given: tuple[Factor, str] | None = None
    is_small: bool = False  # whether to go dense, not iterative, if structure fails
    _last: tuple[Regularizer, Array | None, dict[bool, Spectrum]] | None = field(
        default=None, init=False
    )

    @property
    def rows(self) -> Data:
        assert self.data is not None
        return self.data

    @property
    def factor(self) -> Factor:
        return self._factored[0]

    @property
    def tally(self) -> Tally:
        in_memory = self.data is not None and self.data.in_memory
        return self.rows.tally if in_memory else self.factor.tally

    @property
    def n_targets(self) -> int:
        return len(self.factor.outside) if self.data is None else self.data.n_targets

    @cached_property
    def _factored(self) -> tuple[Factor, str]:
        if self.given is not None:
            return self.given
        data, solver = self.rows, self.solver
        n_rows, n_features = data.shape
        if not data.in_memory or solver == "qr":
            return qr_factor(data), "qr"
        tall = n_rows >= 1.5 * n_features or (solver == "gram" and n_rows > n_features)
        if solver in ("svd", "sketch") or not tall:
            return row_factor(data), "svd"
        if solver == "gram" or n_rows * n_features**2 > _GRAM_WORK:
            factor = gram_factor(data)
            if factor is not None:
                return factor, "gram"
        if self.wants_rows and n_rows * n_features <= 2e7:
            return row_factor(data), "svd"
        return qr_factor(data), "qr"

    def spectrum(
        self, regularizer: Regularizer, prior: Array | None, sketch: bool = True
    ) -> Spectrum:
        """The dense spectrum for this penalty."""
        factor, made_by = self._factored
        n_rows, n_features = factor.matrix.shape
        shortcuts = [self.solver] if self.solver in ("sketch", "gram") and made_by == "svd" else []
        if self.solver == "auto" and made_by != "gram":
            if sketch and min(n_rows, n_features) >= _SKETCH_SIDE:
                shortcuts.append("sketch")
            if n_features >= 1.5 * n_rows and n_rows**2 * n_features > _GRAM_WORK:
                # Where it is cheap, it goes first.
                shortcuts.insert(int(n_rows > 1000), "gram")
        # A path asks for the same spectrum again and again.
        same = self._last is not None and self._last[0] is regularizer and self._last[1] is prior
        spectra = self._last[2] if self._last is not None and same else {}
        self._last = regularizer, prior, spectra
        if sketch not in spectra:
            spectra[sketch] = dense_spectrum(factor, regularizer, prior, made_by, tuple(shortcuts))
        return spectra[sketch]

    def target(self, index: int) -> "Source":
        """The source of one target, which shares the factorization."""
        if self.n_targets == 1:
            return self
        data = None if self.data is None else self.data.target(index)
        if self.route != "dense":
            return replace(self, data=data)
        return replace(self, data=data, given=(self.factor.target(index), self._factored[1]))

    def with_data(self, data: Data) -> "Source":
        """Other rows or targets, by the same route."""
        return replace(self, data=data, given=None)

    def densified(self) -> "Source":
        """The same data on the dense route, refused at once if it cannot fit."""
        data = self.rows
        n_rows, n_features = data.shape
        if isinstance(data.X, Factorized):
            data = replace(data, X=data.X.matrix)
        at_once = isinstance(data.X, LinearOperator) or self.solver in ("svd", "sketch")
        check_dense_svd_fits((n_rows if at_once else min(n_rows, 2 * n_features), n_features))
        data = data.densified() if isinstance(data.X, LinearOperator) else data
        return replace(self, data=data, route="dense")
