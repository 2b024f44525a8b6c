"""Largest and smallest of magnitudes, in loops that the compiler can vectorise.

It will not reorder comparisons of floats. But floats that are not negative are ordered as their bits are, with NaN
above infinity.
"""

import numpy as np

from andes_qss.native.structs import Floats, native

TAG = 0xFFFFFFFF


@native
def rank(magnitude: float) -> int:
    return np.float64(magnitude).view(np.int64)  # type: ignore[return-value]


@native
def magnitude_of(ranked: int) -> float:
    return np.int64(ranked).view(np.float64)


@native
def tagged_rank(magnitude: float, index: int) -> int:
    """A rank that carries an index, at the price of all but six digits."""
    return rank(magnitude) & ~TAG | index


@native
def untagged(ranked: int) -> tuple[float, int]:
    return magnitude_of(ranked & ~TAG), ranked & TAG


@native
def first_with_rank(magnitudes: Floats, start: int, ranked: int) -> int:
    """There must be one."""
    while rank(magnitudes[start]) != ranked:
        start += 1
    return start
