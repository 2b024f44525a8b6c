"""The figures of a run, from its trajectories. Knows NumPy only."""

from dataclasses import dataclass

import numpy as np

ROCOF_WINDOW = 0.5  # s; the span over which grid codes commonly state their limit
RECOVERED = 0.9  # of a bus's own voltage before the disturbance, so that buses that run low can recover too


@dataclass(frozen=True)
class Trajectories:
    """Samples in time of the main grid: what is still in service and connected after the disturbance."""

    time: np.ndarray
    spread: np.ndarray  # degrees between the leading and the lagging machine
    frequency: np.ndarray  # Hz, of the centre of inertia
    voltages: np.ndarray  # pu, a column for each bus

    def first(self, count: int) -> "Trajectories":
        return Trajectories(self.time[:count], self.spread[:count], self.frequency[:count], self.voltages[:count])


def crossing_time(time: np.ndarray, values: np.ndarray, before: int, level: float) -> float:
    """When `values` passes `level`, between the sample `before` and the next."""
    share = (level - values[before]) / (values[before + 1] - values[before])
    return float(time[before] + share * (time[before + 1] - time[before]))


def largest_rocof(time: np.ndarray, frequency: np.ndarray) -> float | None:
    """The steepest mean slope over ROCOF_WINDOW, in Hz/s with no sign. None if the run is shorter."""
    last = time[-1] - ROCOF_WINDOW
    if last < time[0]:
        return None
    # Between samples the curve is straight, so the steepest window begins or ends on one.
    begins = np.clip(np.concatenate([time, time - ROCOF_WINDOW]), time[0], last)
    change = np.interp(begins + ROCOF_WINDOW, time, frequency) - np.interp(begins, time, frequency)
    return float(np.abs(change).max() / ROCOF_WINDOW)


def recovery_time(time: np.ndarray, voltages: np.ndarray, before: np.ndarray, cleared: float) -> float:
    """Seconds from `cleared` until every bus stays recovered; infinite if one is still low at the end.

    `time` and `voltages` hold the samples after `cleared`.
    """
    worst = (voltages / before).min(axis=1)
    low = np.flatnonzero(worst < RECOVERED)
    if low.size == 0:
        return 0.0
    if low[-1] == time.size - 1:
        return np.inf
    return crossing_time(time, worst, low[-1], RECOVERED) - cleared
