"""The largest singular triplets of an operator, down to rounding level."""

import numpy as np
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, aslinearoperator, eigsh

from skreg._typing import Array, Matrix
from skreg.iterative.matrix_free import product_noise
from skreg.operators.adapters import linear_map, times
from skreg.operators.regularizer import project_out
from skreg.operators.svd import EPS, column_norms, thin_svd
from skreg.settings import TOL
from skreg.spectral.spectrum import Spectrum
from skreg.spectral.standard_form import StandardForm

# ARPACK works on AᵀA, so a triplet this far below the largest has the error ε/1e-6.
_TRUSTED = 1e-3


def leading_spectrum(
    form: StandardForm, count: int, tol: float | None, max_iter: int | None
) -> tuple[Spectrum, bool]:
    """At most ``count`` triplets, and whether ARPACK converged; the rest counts as residual."""
    matrix = aslinearoperator(form.matrix)
    is_wide = matrix.shape[0] < matrix.shape[1]
    tall = matrix.T if is_wide else matrix
    left, values, right, converged = _triplets(tall, count, product_noise(form), tol, max_iter)
    left, right = (right, left) if is_wide else (left, right)
    beta = left.T @ form.targets
    spectrum = form.spectrum(
        values=values,
        beta=beta,
        outside=column_norms(form.targets - left @ beta) ** 2,
        basis=times(form.inverse, right),
        route="krylov",
    )
    return spectrum, converged


def _triplets(
    matrix: Matrix, count: int, noise: float, tol: float | None, max_iter: int | None
) -> tuple[Array, Array, Array, bool]:
    """Take the triplets that can be trusted, remove them from the matrix, and repeat.

    A run sees only one direction among equal singular values, apart from what rounding adds.
    So runs from new starts go on until the rest holds nothing above the last triplet.
    """
    left, right = (np.zeros((side, 0)) for side in matrix.shape)
    values = np.zeros(0)
    converged = True
    rng = np.random.default_rng(0)
    wanted = count
    while converged:
        rest, start = _deflated(matrix, left, right), rng.standard_normal(matrix.shape[1])
        size = np.linalg.norm(rest @ start) / np.linalg.norm(start)
        if size * np.sqrt(len(start)) <= noise:  # the Frobenius norm
            break
        try:
            normal = (rest.T / size) @ (rest / size)
            found = eigsh(normal, wanted, v0=start, tol=tol or 0, maxiter=max_iter)[1]
        except ArpackNoConvergence as error:
            found, converged = error.eigenvectors, False
        except ArpackError:
            found, converged = right[:, :0], False
        more_left, more, mix = thin_svd(times(rest, found))
        noise = max(noise, 16 * EPS * more.max(initial=0.0))
        last = np.sort(values)[-count] if len(values) >= count else 0.0
        least = max(_TRUSTED * more.max(initial=0.0), noise, (1 + (tol or TOL.accurate)) * last)
        if not (new := more > least).any():
            break
        left = np.hstack([left, more_left[:, new]])
        right = np.hstack([right, project_out(right, found @ mix[:, new])])
        values = np.append(values, more[new])
        wanted = min(2 * new.sum(), count) if last else max(count - len(values), 1)
    order = np.argsort(-values)[:count]
    return left[:, order], values[order], right[:, order], converged


def _deflated(matrix: Matrix, left: Array, right: Array) -> Matrix:
    return linear_map(
        matrix.shape,
        lambda w: project_out(left, project_out(left, matrix @ project_out(right, w))),
        lambda u: project_out(right, project_out(right, matrix.T @ project_out(left, u))),
    )
