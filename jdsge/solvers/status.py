"""How a solve ended."""

import enum


class Status(enum.IntEnum):
    """The outcome of a solve. Inside a trace or a batch it is an integer array of these codes."""

    OK = 0
    NO_STEADY_STATE = 1
    INDETERMINATE = 2  # too many stable roots
    EXPLOSIVE = 3  # too few
    RANK_FAILURE = 4  # the right number, but they do not span the states
    SINGULAR = 5  # dependent equations, or derivatives that are not finite
    INACCURATE = 6  # the answer failed its own residual check
    BAD_PARAMETERS = 7  # not finite, or not a valid covariance of the shocks
