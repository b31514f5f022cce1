"""Rules that choose the regularization parameter."""

from skreg.selection.auto import Auto
from skreg.selection.base import Rule
from skreg.selection.cross_validation import CrossValidation
from skreg.selection.degrees_of_freedom import DegreesOfFreedom
from skreg.selection.discrepancy import Discrepancy
from skreg.selection.family import Needs, Path
from skreg.selection.gcv import GCV
from skreg.selection.lcurve import LCurve
from skreg.selection.loocv import LOOCV
from skreg.selection.ncp import NCP
from skreg.selection.quasi_optimality import QuasiOptimality
from skreg.selection.reginska import Reginska
from skreg.selection.reml import REML
from skreg.selection.upre import UPRE

__all__ = [
    "GCV",
    "LOOCV",
    "NCP",
    "REML",
    "UPRE",
    "Auto",
    "CrossValidation",
    "DegreesOfFreedom",
    "Discrepancy",
    "LCurve",
    "Needs",
    "Path",
    "QuasiOptimality",
    "Reginska",
    "Rule",
]
