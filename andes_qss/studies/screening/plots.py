"""A curve over time as an SVG chart.

Not by matplotlib: importing it and drawing a report take longer than a dozen runs of WECC 179, on one core only.
"""

import math
from typing import Any

import numpy as np

WIDTH, HEIGHT = 380, 230
LEFT, RIGHT, TOP, BOTTOM = 62, 368, 10, 190  # of the plot area
MOST_INTERVALS = 6
LEAST_SPAN = 0.01  # in degrees, Hz or pu; rounding noise must not fill a chart


def ticks(low: float, high: float) -> list[float]:
    """Round, evenly spaced values from `low` or below to `high` or above."""
    rough = max(high - low, LEAST_SPAN) / MOST_INTERVALS
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough * (1 - 1e-6))
    slack = 1e-3  # of a step, so that a value stored in single precision does not add one
    first = math.floor(low / step + slack)
    return [round(count * step, 12) for count in range(first, max(math.ceil(high / step - slack), first + 1) + 1)]


def chart(time: np.ndarray, values: np.ndarray, label: str, limit: float | None = None) -> str:
    """`limit` is drawn as a dashed line. `label` goes into the markup as it is."""
    shown = np.isfinite(values)
    if not shown.any():
        return ""
    time, values = time[shown], values[shown]
    across, up = ticks(0.0, float(time[-1])), ticks(float(values.min()), max(float(values.max()), limit or -math.inf))

    def x(at: np.ndarray | float) -> Any:
        return np.interp(at, (across[0], across[-1]), (LEFT, RIGHT))

    def y(at: np.ndarray | float) -> Any:
        return np.interp(at, (up[0], up[-1]), (BOTTOM, TOP))

    parts = [
        f'<path class="grid" d="M{x(tick):.1f} {TOP}V{BOTTOM}"/>'
        f'<text x="{x(tick):.1f}" y="{BOTTOM + 16}" text-anchor="middle">{tick:g}</text>'
        for tick in across
    ] + [
        f'<path class="grid" d="M{LEFT} {y(tick):.1f}H{RIGHT}"/>'
        f'<text x="{LEFT - 5}" y="{y(tick) + 4:.1f}" text-anchor="end">{tick:g}</text>'
        for tick in up
    ]
    if limit is not None:
        parts.append(f'<path class="limit" d="M{LEFT} {y(limit):.1f}H{RIGHT}"/>')
    points = " ".join(f"{right:.1f},{down:.1f}" for right, down in zip(x(time), y(values), strict=True))
    return (
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{label} over time">{"".join(parts)}'
        f'<polyline class="curve" points="{points}"/>'
        f'<text x="{(LEFT + RIGHT) / 2}" y="{HEIGHT - 6}" text-anchor="middle">Time (s)</text>'
        f'<text transform="translate(12 {(TOP + BOTTOM) / 2}) rotate(-90)" text-anchor="middle">{label}</text></svg>'
    )
