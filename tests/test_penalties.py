"""The penalties' formulas, derivatives and extremes."""

import numpy as np
import pytest

from skreg.penalties import L1, L2, Entropy, Expectile, Fair, Huber, Logistic, Lp, Quantile
from skreg.penalties.asymmetric import RoundedQuantile

Z = np.array([-7, -1.9, -0.4, -0.001, 0.002, 0.3, 2.1, 30])
FORMULAS = [
    (L2(), lambda z: z**2 / 2),
    (L1(), np.abs),
    (Lp(1.3), lambda z: np.abs(z) ** 1.3 / 1.3),
    (Lp(4), lambda z: z**4 / 4),
    (Huber(2), lambda z: np.where(np.abs(z) < 2, z**2 / 2, 2 * np.abs(z) - 2)),
    (Fair(2), lambda z: 4 * (np.abs(z) / 2 - np.log1p(np.abs(z) / 2))),
    (Logistic(2), lambda z: 4 * np.log(np.cosh(z / 2))),
    (Quantile(0.9), lambda z: np.maximum(0.1 * z, -0.9 * z)),
    (Expectile(0.9), lambda z: np.where(z > 0, 0.1, 0.9) * z**2),
    (Entropy(), lambda z: z * np.log(z)),
]


@pytest.mark.parametrize(("penalty", "formula"), FORMULAS)
def test_value_and_derivatives(penalty, formula):
    z = Z[Z > 0] if isinstance(penalty, Entropy) else Z
    np.testing.assert_allclose(penalty.value(z), formula(z), rtol=1e-8)
    h = 1e-5 * z
    for function, slope in [
        (penalty.value, penalty.derivative),
        (penalty.derivative, penalty.second_derivative),
    ]:
        np.testing.assert_allclose(
            (function(z + h) - function(z - h)) / (2 * h), slope(z), rtol=1e-6, atol=1e-10
        )


@pytest.mark.parametrize(
    "penalty",
    [p for p, _ in FORMULAS] + [k(b) for k in (Huber, Fair, Logistic) for b in (1e-200, 1e250)],
    ids=repr,
)
def test_extremes_stay_finite(penalty):
    z = np.array([0, 5e-324, 1e-300, 1e-20, 1e20, 1e200, 1.7e308])
    z = z if isinstance(penalty, Entropy) else np.append(z, -z)
    assert np.isfinite(
        [penalty.value(z), penalty.derivative(z), penalty.second_derivative(z)]
    ).all()


@pytest.mark.parametrize("kind", [Huber, Fair, Logistic])
def test_small_arguments_keep_their_digits(kind):
    assert kind(1.0).value(1e-30) == pytest.approx(5e-61, rel=1e-12, abs=0)
    with pytest.raises(ValueError, match="set during a fit"):
        kind().value(1.0)


@pytest.mark.parametrize(
    "penalty", [Quantile(0.9), Expectile(0.2), RoundedQuantile(0.8, 3.0)], ids=repr
)
def test_asymmetric_proximal_steps_are_minima(penalty):
    grid = np.linspace(-8, 31, 39_001)[:, None]
    best = grid[np.argmin(1.5 * penalty.value(grid) + (grid - Z) ** 2 / 2, axis=0), 0]
    np.testing.assert_allclose(penalty.prox(Z, 1.5), best, atol=1e-3)
