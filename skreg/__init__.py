"""scikit-learn estimators for ill-posed and ill-conditioned linear problems."""

from skreg import datasets, noise, operators, penalties, plot, selection
from skreg.estimators.complex import ComplexRegressor
from skreg.estimators.general_form import GeneralFormTikhonov
from skreg.estimators.iterative import IterativeRegressor
from skreg.estimators.modified import ModifiedTikhonovRegressor
from skreg.estimators.path import regularization_path
from skreg.estimators.refined import RefinedRegressor
from skreg.estimators.robust import RobustPenaltyRegressor
from skreg.estimators.samples import sample_solutions
from skreg.estimators.spline import SplineRegressor
from skreg.estimators.tikhonov import TikhonovRegressor
from skreg.estimators.tsvd import TSVDRegressor
from skreg.exceptions import AccuracyWarning, ArgumentWarning, SelectionWarning

__version__ = "0.3.0"

__all__ = [
    "AccuracyWarning",
    "ArgumentWarning",
    "ComplexRegressor",
    "GeneralFormTikhonov",
    "IterativeRegressor",
    "ModifiedTikhonovRegressor",
    "RefinedRegressor",
    "RobustPenaltyRegressor",
    "SelectionWarning",
    "SplineRegressor",
    "TSVDRegressor",
    "TikhonovRegressor",
    "datasets",
    "noise",
    "operators",
    "penalties",
    "plot",
    "regularization_path",
    "sample_solutions",
    "selection",
]
