"""What the default rule aims at, and what it may assume on the way."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Goal:
    """It is decided once, for the caller's X, and every fit that is derived from that keeps it."""

    predicts: bool = False  # it aims at new rows, and not at the coefficients
    is_kernel: bool = False  # X is an instrument's
    is_scattered: bool = False  # its rows are points in no order, along which noise has no colour
    may_be_kernel: bool = False  # while it predicts, so the coefficients must not blow up
    has_unlike_units: bool = False  # it is those of its columns that make X ill-conditioned
    is_curve: bool = False  # X is a basis of splines, whose penalty can be believed as a prior
