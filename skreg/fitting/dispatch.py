"""The way in: from a source and a setup to the engine that fits them."""

from dataclasses import replace

from skreg.fitting.convex import convex_path, fit_convex
from skreg.fitting.quadratic import fit_quadratic
from skreg.fitting.setup import Fit, Setup
from skreg.fitting.source import Source


def fit_source(source: Source, setup: Setup) -> Fit:
    """Fit by filtering if the objective is quadratic, and by optimization if not."""
    return (fit_quadratic if setup.is_quadratic else fit_convex)(source, setup)


def fit_path(source: Source, setups: list[Setup]) -> list[Fit]:
    """The fits of setups that differ only in their given parameter."""
    first = setups[0]
    if not first.is_quadratic and len(first.terms) == 1:
        return convex_path(source, setups)
    source = source.densified() if source.is_small else source
    # With the very same terms and prior, the source reuses its spectrum.
    return [fit_source(source, replace(first, parameter=setup.parameter)) for setup in setups]
