"""Pictures of a fit and of the choice of its parameter. They need matplotlib."""

from skreg.plot.criterion import CriterionDisplay
from skreg.plot.diagnosis import diagnose
from skreg.plot.filter_factors import FilterFactorDisplay
from skreg.plot.lcurve import LCurveDisplay
from skreg.plot.picard import PicardDisplay
from skreg.plot.residuals import ResidualDisplay
from skreg.plot.solution import SolutionDisplay
from skreg.plot.terms import TermsDisplay

__all__ = [
    "CriterionDisplay",
    "FilterFactorDisplay",
    "LCurveDisplay",
    "PicardDisplay",
    "ResidualDisplay",
    "SolutionDisplay",
    "TermsDisplay",
    "diagnose",
]
