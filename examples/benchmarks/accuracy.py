"""Measure how well skreg chooses α, and how well its error bars hold.

The suites on real tables need a folder of data, and are skipped without one.
"""

import warnings

import curves
import default
import intervals
import noise_models
import pictures
import prediction
import prepared
import rules
import tables
from command import chosen

from skreg import SelectionWarning

SUITES = (
    *(tables.ridge, tables.panels, tables.spectra, tables.estimators, prediction.prediction),
    *(default.regression, default.ill_posed, default.mild, default.known_sigma),
    *(prepared.prepared, prepared.intercept),
    *(default.constrained, default.sparse, pictures.photographs, rules.rules),
    *(intervals.regression_intervals, intervals.inverse_intervals, intervals.sample_intervals),
    noise_models.noise_models,
    *(curves.measured_curves, curves.curve_bands, curves.knots, curves.quantile_curves),
)
ON_TABLES = ("ridge", "panels", "spectra", "estimators")


def main(arguments=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SelectionWarning)
        for name, suite in list(chosen(__doc__, SUITES, arguments=arguments)):
            print(f"\n{name}\n")
            if name in ON_TABLES and not any(tables.tasks(*suite.args)):
                print("Skipped. Pass the folder of the tables as --data.")
            else:
                suite()


if __name__ == "__main__":
    main()
