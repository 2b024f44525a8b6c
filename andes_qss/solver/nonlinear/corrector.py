"""Newton's iteration to convergence, in three stages from quick to robust."""

from andes_qss.native.structs import Ints, Struct, each, native, pick
from andes_qss.solver.nonlinear.newton import BROKEN, Newton, iterate
from andes_qss.solver.tolerance import Tolerance

QUICK, CAREFUL, DAMPED = 0, 1, 2
UNSOLVED, SOLVED, CHATTERING = 0, 1, 2

# The quick stage keeps the factors while they work. Its unit is the tolerance of the local error.
LEFT_OVER = 0.2  # error that the iteration may leave
EXACTING_LEFT_OVER = 0.02  # after one iteration, where a method asks for that
UNTRIED_RATE = 0.5  # of convergence, assumed until one has been seen
BEST_RATE = 0.001  # two corrections cannot show a rate to be better than this
AGEING = 1.3  # a rate that was seen is taken to get worse by this factor in each step
SLOW_RATE = 0.3  # renew the factors above this
WASTE = 6  # or once this many iterations beyond the second of their step have been spent on them
QUICK_ITERATIONS, QUICK_RENEWALS = 10, 3
SAME_STEP = 0.02  # factors serve a gamma within this share of their own
ALGEBRAIC_SHARE = 1.0  # of rtol

# The other stages renew them in each iteration until they are close, and have a fixed tolerance.
TOLERANCE = 1e-7
CLOSE = 1e-3 / TOLERANCE
CAREFUL_ITERATIONS, DAMPED_ITERATIONS = 30, 120
DAMPING = 0.3


class Corrector(Struct):
    newton: Newton
    tolerance: Tolerance
    hidden: Ints  # derivatives posing as states with T = 0: their error is another's, divided by the step
    hidden_count: int
    least_iterations: int  # ANDES' own evaluation needs two before flags and services agree
    weighed_for: int  # the version of the tolerance that the weights belong to; -1 for the fixed one
    rate: float  # of convergence on the present factors
    flipped_rate: float  # the same in a step in which a flag changed; in a large grid some flag nearly always does
    rate_gamma: float  # at which they were seen
    exacting: int
    wasted: int


@native
def correct(corrector: Corrector, stage: int) -> int:
    """Solve the step's equations, starting from z."""
    newton = corrector.newton
    point = newton.point
    point.correction, point.locked = 1.0, 0
    if abs(newton.gamma - newton.factored_gamma) > SAME_STEP * newton.factored_gamma or corrector.wasted >= WASTE:
        newton.outdated = 1
    if stage != QUICK or newton.outdated or corrector.weighed_for != corrector.tolerance.version:
        _weigh(corrector, stage == QUICK)
    if stage != QUICK or abs(newton.gamma - corrector.rate_gamma) > 0.01 * newton.gamma:
        corrector.rate = corrector.flipped_rate = UNTRIED_RATE
    outcome = _quick(corrector) if stage == QUICK else _careful(corrector, stage == DAMPED)
    if outcome != SOLVED:
        newton.outdated = 1
    point.locked = 0
    return outcome


@native
def _weigh(corrector: Corrector, quick: bool) -> None:
    newton, tolerance = corrector.newton, corrector.tolerance
    z, weight = newton.point.z, newton.weight
    allowed = min(ALGEBRAIC_SHARE * tolerance.rtol, 1e-4) if quick else TOLERANCE
    for i in each(newton.size):
        weight[i] = 1.0 / (allowed * max(abs(z[i]), 1.0))
    for k in range(corrector.hidden_count):
        weight[corrector.hidden[k]] *= min(2.0 * newton.gamma, 1.0)
    corrector.weighed_for = tolerance.version if quick else -1
    for i in each(newton.states if quick else 0):
        own = tolerance.weight[i]
        weight[i] = pick(own > 0.0, min(own, 1e13 * allowed * weight[i]), weight[i])


@native
def _quick(corrector: Corrector) -> int:
    newton = corrector.newton
    previous, renewals, flipped = 0.0, 0, False
    rate = corrector.rate = min(AGEING * corrector.rate, UNTRIED_RATE)
    corrector.flipped_rate = min(AGEING * corrector.flipped_rate, UNTRIED_RATE)
    for count in range(1, QUICK_ITERATIONS + 1):
        renewals += newton.outdated
        corrector.wasted = 0 if newton.outdated else corrector.wasted + (count > 2)
        size = iterate(newton, False, 1.0)
        if size == BROKEN:
            return UNSOLVED
        if previous > 0.0:
            rate = corrector.rate = max(size / previous, BEST_RATE)
            corrector.rate_gamma = newton.gamma
            corrector.flipped_rate = rate if flipped else corrector.flipped_rate
        if newton.point.flips > 0:  # these are other equations than those that the rate was seen on
            corrector.rate = max(rate, corrector.flipped_rate)
            rate, flipped = corrector.rate if count == 1 else max(rate, UNTRIED_RATE), True
        allowed = EXACTING_LEFT_OVER if corrector.exacting and count == 1 else LEFT_OVER
        settled = size <= LEFT_OVER or (rate < 1.0 and size * rate / (1.0 - rate) <= allowed)
        if settled and count >= corrector.least_iterations and not newton.point.waiting:
            return SOLVED
        if count > 1 and size > SLOW_RATE * previous:
            if renewals >= QUICK_RENEWALS and rate > 0.9:
                return UNSOLVED
            if renewals < QUICK_RENEWALS:
                newton.outdated = 1
        previous = size
    return UNSOLVED


@native
def _careful(corrector: Corrector, damped: bool) -> int:
    newton = corrector.newton
    point = newton.point
    most = DAMPED_ITERATIONS if damped else CAREFUL_ITERATIONS
    previous, earlier = BROKEN, BROKEN
    newton.outdated = 1
    for count in range(1, most + 1):
        size = iterate(newton, True, DAMPING if damped and previous > CLOSE else 1.0)
        if size == BROKEN:
            return UNSOLVED
        if size <= 1.0 and count >= corrector.least_iterations and not point.waiting:
            return CHATTERING if point.locked else SOLVED
        if size > CLOSE or size > SLOW_RATE * previous:
            newton.outdated = 1
        # A limiter that flips at each iteration leaves no root. Hold the flags and solve the rest.
        cycling = count > 5 and abs(size - earlier) < 1e-3 * size
        if cycling and point.locked and point.correction < 0.1:
            return CHATTERING  # the jump is in an equation; ANDES takes such a step too
        if cycling or count > most // 2:
            point.locked = 1
        previous, earlier = size, previous
    return UNSOLVED
