"""One Newton iteration on the equations of a step.

T (x - x0) = h (θ f + (1 - θ) f0)    for a state; θ is 1/2, or 1 for a damping step
0 = f                                where T is 0
x = limit                            where a limiter pegs it
0 = g
"""

import math

from andes_qss.engine.evaluation import (
    CHAINS,
    FIXED,
    FREE,
    Equations,
    evaluate_jacobian,
    evaluate_residual,
    run_kernels,
)
from andes_qss.engine.lu import Factors, factor, substitute
from andes_qss.native.structs import Floats, Ints, Struct, copy, native

BROKEN = math.inf  # the size of a correction that could not be computed
HELD_SLACK = 0.1  # a row that a limiter has switched since the factorisation may be off by this many tolerances


class Newton(Struct):
    equations: Equations
    lu: Factors
    states: int
    time_constant: Floats
    least_theta: Floats  # 1 for the integrators of hidden derivatives, on which the trapezoid would ring
    start: Floats  # z at the start of the step
    start_rate: Floats  # f0
    step: float
    theta: float
    weight: Floats  # 1 / tolerance, per variable
    entry_row: Ints
    diagonal: Ints  # entry of each
    row_factor: Floats
    buses: int
    bus: Ints  # per bus: its angle and magnitude in z, and the entries ∂P/∂θ, ∂P/∂v, ∂Q/∂θ, ∂Q/∂v
    islanded: Ints  # the equations of buses without a branch in service, which ANDES switches off
    islanded_count: int
    outdated: int  # the factors must be renewed before the next solve
    factored_step: float  # θ h of the factors
    factored_held: Ints
    before: Floats  # z before the iteration
    iterations: int
    worst: int  # the variable with the largest weighted correction


@native
def iterate(newton: Newton, as_currents: bool, damping: float) -> float:
    """Improve z once, and return the largest correction in units of its tolerance.

    `as_currents` linearises each bus's current balance in rectangular coordinates instead of its power balance
    in polar ones. The roots are the same but for v = 0, which solves any passive bus's power balance and so can
    hold Newton's iteration after a fault. The network is also linear that way, so a poor start does no harm.
    """
    equations, lu = newton.equations, newton.lu
    point = equations.point
    z, b, before, weight = point.z, point.residual, newton.before, newton.weight
    copy(before, z, equations.size if as_currents else newton.states)
    newton.iterations += 1
    if not evaluate_residual(equations):
        return BROKEN
    for k in range(newton.islanded_count):
        b[newton.islanded[k]] = 0.0
    if newton.outdated and not _renew_factors(newton, as_currents):
        return BROKEN
    _step_residual(newton)
    substitute(lu, b)

    equation, inverse_pivot, held, factored_held = lu.equation, lu.inverse_pivot, point.held, newton.factored_held
    largest, worst, total = 0.0, 0, 0.0
    for i in range(newton.states):
        correction = b[equation[i]] * inverse_pivot[i]
        size = abs(correction) * weight[i]
        if held[i] != factored_held[i] and size > HELD_SLACK:
            newton.outdated = 1
        if held[i] == FIXED:
            size = max(size, abs(z[i] - before[i]) * weight[i])
        else:
            z[i] -= damping * correction
        total += size
        if size > largest:
            largest, worst = size, i
    for i in range(newton.states, equations.size):
        correction = b[equation[i]] * inverse_pivot[i]
        z[i] -= damping * correction
        size = abs(correction) * weight[i]
        total += size
        if size > largest:
            largest, worst = size, i
    if as_currents:
        _move_in_the_plane(newton)
    newton.worst = worst
    point.correction = largest / weight[worst] if largest > 0.0 else 0.0
    return largest if total < math.inf else BROKEN  # the sum catches NaN


@native
def end_rates(newton: Newton, rates: Floats) -> None:
    """f at the end of a solved step, from the step's own equation, which saves an evaluation."""
    z, held = newton.equations.point.z, newton.equations.point.held
    start, start_rate, time_constant, least_theta = (
        newton.start,
        newton.start_rate,
        newton.time_constant,
        newton.least_theta,
    )
    over_step = 1.0 / newton.step
    for i in range(newton.states):
        theta = max(newton.theta, least_theta[i])
        rate = (time_constant[i] * (z[i] - start[i]) * over_step - (1.0 - theta) * start_rate[i]) / theta
        rates[i] = 0.0 if held[i] == FIXED or time_constant[i] == 0.0 else rate


@native
def _step_residual(newton: Newton) -> None:
    point = newton.equations.point
    z, b, held, step, common_theta = point.z, point.residual, point.held, newton.step, newton.theta
    start, start_rate, time_constant, least_theta = (
        newton.start,
        newton.start_rate,
        newton.time_constant,
        newton.least_theta,
    )
    for i in range(newton.states):
        theta = max(common_theta, least_theta[i])
        gap = time_constant[i] * (z[i] - start[i]) - step * (theta * b[i] + (1.0 - theta) * start_rate[i])
        b[i] = 0.0 if held[i] == FIXED else -b[i] if time_constant[i] == 0.0 else gap


@native
def _renew_factors(newton: Newton, as_currents: bool) -> bool:
    equations = newton.equations
    if not (evaluate_jacobian(equations) and run_kernels(equations, CHAINS)):
        return False
    point = equations.point
    jacobian, held, row_factor, time_constant = point.jacobian, point.held, newton.row_factor, newton.time_constant
    if as_currents:
        _linearise_currents(newton)
    for i in range(newton.states):
        if time_constant[i] == 0.0:
            row_factor[i] = 0.0 if held[i] == FIXED else -1.0
        else:
            row_factor[i] = -newton.step * max(newton.theta, newton.least_theta[i]) if held[i] == FREE else 0.0
        newton.factored_held[i] = held[i]
    entries, entry_row, diagonal = newton.lu.matrix, newton.entry_row, newton.diagonal
    for p in range(equations.entries):
        entries[p] = jacobian[p] * row_factor[entry_row[p]]
    for i in range(newton.states):
        entries[diagonal[i]] += 1.0 if time_constant[i] == 0.0 and held[i] == FIXED else time_constant[i]
    for k in range(newton.islanded_count):
        entries[diagonal[newton.islanded[k]]] = 1.0
    newton.factored_step = newton.step * newton.theta
    newton.outdated = not factor(newton.lu)
    return not newton.outdated


@native
def _linearise_currents(newton: Newton) -> None:
    """d(S / V) · V = dS - S (dv / v + j dθ), for the mismatch S = P + jQ of each bus."""
    point, bus = newton.equations.point, newton.bus
    for k in range(0, 6 * newton.buses, 6):
        p, q, v = point.residual[bus[k]], point.residual[bus[k + 1]], point.z[bus[k + 1]]
        if v != 0.0:
            point.jacobian[bus[k + 2]] += q
            point.jacobian[bus[k + 3]] -= p / v
            point.jacobian[bus[k + 4]] -= p
            point.jacobian[bus[k + 5]] -= q / v


@native
def _move_in_the_plane(newton: Newton) -> None:
    """Redo each bus's move as V ← V (1 + dv / v + j dθ)."""
    z, before, bus = newton.equations.point.z, newton.before, newton.bus
    for k in range(0, 6 * newton.buses, 6):
        angle, magnitude = bus[k], bus[k + 1]
        along, across = z[magnitude], before[magnitude] * (z[angle] - before[angle])
        turned = before[angle] + math.atan2(across, along) - newton.start[angle]
        z[magnitude] = math.sqrt(along * along + across * across)
        # A whole turn would be a frequency spike to the meters.
        z[angle] = newton.start[angle] + turned - math.tau * math.floor(turned / math.tau + 0.5)
