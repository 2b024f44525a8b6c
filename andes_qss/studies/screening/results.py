"""What a worker sends back."""

from dataclasses import dataclass, field

import numpy as np

STABLE = "stable"
UNSTABLE = "unstable"
ISLANDED = "islanded"
FAILED = "solver failure"

FOUND = "found"
ABOVE_RANGE = "above range"
BELOW_RANGE = "below range"

CURVES = ("time", "spread", "frequency", "voltage")  # the rows of Result.curves


@dataclass(frozen=True)
class Result:
    """The answer for one contingency."""

    row: dict[str, float | int | str | None]  # by column of the table
    curves: np.ndarray | None = field(default=None, repr=False, compare=False)
