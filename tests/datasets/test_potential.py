import numpy as np
import pytest
from numpy.testing import assert_allclose

from skreg.datasets import make_geomagnetic, make_steady_heat


def insulated_dipole(z):
    """A dipole at the origin with its mirror images in the four sides of the plate."""
    return sum((1 / np.sin(np.pi * (z - 1j * row))).real for row in range(-12, 13))


@pytest.mark.parametrize("radius", [0.1, 0.25, 0.4])
@pytest.mark.parametrize("method", ["bem", "fem"])
def test_steady_heat_converges_to_a_harmonic_function(radius, method):
    errors = []
    for n in (50, 200):
        data = make_steady_heat(n, radius=radius, method=method)
        # The plate is symmetric under quarter turns, so a turned dipole fits it too.
        hole, rim = (
            2 + insulated_dipole(z) + 0.5 * insulated_dipole(1j * z)
            for z in (radius * np.exp(1j * data.angles), data.points @ [1, 1j])
        )
        errors.append(np.abs(data.X @ hole - rim).max())
    assert errors[1] < min(5e-3, errors[0] / 3)


def test_finite_and_boundary_elements_approach_each_other():
    gaps = []
    for n in (16, 32, 64, 128):
        bem, fem = make_steady_heat(n), make_steady_heat(n, method="fem")
        assert_allclose(fem.X.sum(axis=1), 1)
        gaps.append(np.abs(fem.y - bem.y).max())
    assert np.all(np.array(gaps[1:]) < np.array(gaps[:-1]) / 3)  # both are of second order
    assert gaps[-1] < 1e-3


def test_geomagnetic_kernel_is_the_second_derivative_of_the_potential():
    centres = [1 / 6, 1 / 2, 5 / 6]
    cells = np.array([(-z, y, x) for z in centres for y in centres for x in centres])
    sensors = np.array([(z, y, x) for z in (1 / 3, 2 / 3) for y in centres for x in centres])
    step = 1e-4
    below, here, above = (
        1 / np.linalg.norm(sensors[:, np.newaxis] + [dz, 0, 0] - cells, axis=-1)
        for dz in (-step, 0, step)
    )
    expected = (below - 2 * here + above) / step**2 / 27
    assert_allclose(make_geomagnetic(3, layers=2).X, expected, atol=1e-6)


def test_geomagnetic_has_the_published_size():
    assert make_geomagnetic().X.shape == (1872, 1728)


def test_bad_options():
    with pytest.raises(ValueError, match=r"radius must be in \(0, 0.5\)"):
        make_steady_heat(radius=0.5)
    with pytest.raises(ValueError, match="method must be 'bem' or 'fem'"):
        make_steady_heat(method="fdm")
    with pytest.raises(ValueError, match="layers must be an integer of at least 1"):
        make_geomagnetic(layers=0)
