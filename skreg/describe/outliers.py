"""The scale of a fit's residuals, and the rows that its loss discounts."""

from dataclasses import replace

import numpy as np

from skreg.convex.scale import OUTLIER_SCALES, robust_scale, robust_weights
from skreg.problem.problem import Problem
from skreg.problem.result import Outliers, Result


def with_outliers(result: Result, problem: Problem) -> Result:
    """Add each target's scale, and where the rows are at hand their weights and outliers."""
    data = problem.data
    count = len(result.coef)
    part = result.outliers or Outliers([problem.loss] * count, [problem.penalty] * count)
    if not data.in_memory:
        scale = result.noise_std if part.scale is None else part.scale
        return replace(result, outliers=replace(part, scale=scale))
    residuals = data.standardized_residuals(result.coef.T, result.intercept).T
    if (scales := part.scale) is None:
        scales = np.array([robust_scale(each, data.noise.weights) for each in residuals])
    weights = np.zeros((count, data.X.shape[0]))
    outliers = weights.astype(bool)
    weights[:, data.rows] = list(
        map(robust_weights, part.loss, residuals, np.where(scales, scales, 1))
    )
    outliers[:, data.rows] = np.abs(residuals) > OUTLIER_SCALES * scales[:, None]
    return replace(result, outliers=replace(part, scale=scales, weights=weights, outliers=outliers))
