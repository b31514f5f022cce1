"""The rules by name."""

from skreg.selection.auto import Auto
from skreg.selection.base import Rule
from skreg.selection.cross_validation import CrossValidation
from skreg.selection.discrepancy import Discrepancy
from skreg.selection.gcv import GCV
from skreg.selection.lcurve import LCurve
from skreg.selection.loocv import LOOCV
from skreg.selection.ncp import NCP
from skreg.selection.quasi_optimality import QuasiOptimality
from skreg.selection.reginska import Reginska
from skreg.selection.reml import REML
from skreg.selection.upre import UPRE

RULES: dict[str, type[Rule]] = {
    "auto": Auto,
    "gcv": GCV,
    "discrepancy": Discrepancy,
    "lcurve": LCurve,
    "loo": LOOCV,
    "cv": CrossValidation,
    "reml": REML,
    "upre": UPRE,
    "ncp": NCP,
    "quasi-optimality": QuasiOptimality,
    "reginska": Reginska,
}
