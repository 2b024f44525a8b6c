"""How much local error a state may have, given `rtol`.

A rotor speed sits near 1 and moves by 1e-4 to 1e-2, so a tolerance relative to its value would say nothing.
Ours is relative to the motion: to the way that the fastest state of the same kind (one variable of one model)
covers in `MOTION_TIME`, at its highest speed since the last event. A small disturbance is then followed as
closely as a large one. Quick filters get a loose tolerance, which suits them: they forget an error as quickly.
"""

import math

from andes_qss.control.candidates import NO_STATE
from andes_qss.native.structs import Floats, Ints, Struct, native

MOTION_TIME = 0.1  # s
# (slack, slowest speed) by kind. Errors in rotor speeds and angles add up over a run; the others fade.
# Motion below the slowest speed is taken for noise from the initialisation.
ROTOR_SPEED, ROTOR_ANGLE, OTHER, ALGEBRAIC = (1.0, 1e-5), (1.0, 1e-3), (30.0, 1e-2), (math.inf, 1.0)
ROUNDING = 1e-13  # of a state's value


class Tolerance(Struct):
    states: int
    kinds: int
    rtol: float
    kind: Ints  # per state
    slack: Floats  # per kind; infinite for states that are algebraic in effect
    slowest: Floats
    peak_speed: Floats
    weight: Floats  # 1 / allowed error
    trial_speed: Floats  # of the step under test
    trial_error: Floats
    trial_state: Ints
    worst_state: int


@native
def forget_motion(tolerance: Tolerance) -> None:
    for k in range(tolerance.kinds):
        tolerance.peak_speed[k] = 0.0
        tolerance.trial_speed[k] = 0.0
    keep_motion(tolerance)


@native
def keep_motion(tolerance: Tolerance) -> None:
    """The step that was last measured is accepted."""
    for k in range(tolerance.kinds):
        tolerance.peak_speed[k] = max(tolerance.peak_speed[k], tolerance.trial_speed[k])
        tolerance.weight[k] = _weight(tolerance, k)


@native
def measure(tolerance: Tolerance, start: Floats, end: Floats, errors: Floats, step: float) -> float:
    """The largest of the states' `errors` over a step, in units of its tolerance."""
    kind, speed, error, state = tolerance.kind, tolerance.trial_speed, tolerance.trial_error, tolerance.trial_state
    for k in range(tolerance.kinds):
        speed[k], error[k], state[k] = 0.0, 0.0, NO_STATE
    per_second = 1.0 / step
    for i in range(tolerance.states):
        k = kind[i]
        moved = abs(end[i] - start[i]) * per_second
        if moved > speed[k]:
            speed[k] = moved
        excess = abs(errors[i]) - ROUNDING * abs(end[i])
        if excess > error[k]:
            error[k], state[k] = excess, i
    worst = 0.0
    tolerance.worst_state = NO_STATE
    for k in range(tolerance.kinds):
        if error[k] * _weight(tolerance, k) > worst:
            worst = error[k] * _weight(tolerance, k)
            tolerance.worst_state = state[k]
    return worst


@native
def _weight(tolerance: Tolerance, k: int) -> float:
    speed = max(tolerance.peak_speed[k], tolerance.trial_speed[k], tolerance.slowest[k])
    return float(1.0 / (tolerance.rtol * tolerance.slack[k] * MOTION_TIME * speed))
