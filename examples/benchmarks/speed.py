"""Time skreg beside its peers, and mark each ratio that falls short of its goal.

The exit status is 1 if any does. The sweep over sizes takes far longer than all the rest, and
so runs only if it is named.
"""

import sys
import warnings

import cluster
import convex
import curves
import dense
import groups
import large
import lasso
import nonnegative
import pictures
import scaling
import sizes
import small
import smoothing
import surfaces
import targets
import tomography
from command import chosen
from timing import header, row

from skreg import SelectionWarning

BENCHMARKS = (
    *(dense.tall, dense.wide, dense.low_rank, dense.general_form, small.small),
    *(targets.many_targets, targets.memory, targets.scoring, groups.groups),
    *(smoothing.smoothing, smoothing.long_signal, smoothing.steps, surfaces.surfaces),
    *(curves.curve, curves.additive, curves.quantile),
    *(nonnegative.decays, nonnegative.relaxation, lasso.lasso, lasso.calcium),
    *(convex.huber, convex.nonsmooth, tomography.scan, tomography.tomography),
    *(large.kronecker, large.operators, large.cropped, large.periodic, large.subspace),
    *(pictures.denoising, pictures.deblurring, cluster.cluster, scaling.growth),
)


def main(arguments=None):
    """Print the table, and return the rows that fall short."""
    benchmarks = list(chosen(__doc__, BENCHMARKS, [sizes.sizes], arguments))
    header("name", "work", "peer", "skreg", "ratio", "goal", "accuracy")
    short = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SelectionWarning)
        for name, benchmark in benchmarks:
            for figure in benchmark():
                is_met = figure.ratio <= figure.goal
                short += [] if is_met else [figure]
                cost = f"{figure.our_cost:.3g} {figure.unit}"
                goal = f"{figure.goal:g}" + ("" if is_met else " **missed**")
                row(name, figure.work, figure.peer, cost, figure.ratio, goal, figure.accuracy)
    return short


if __name__ == "__main__":
    sys.exit(bool(main()))
