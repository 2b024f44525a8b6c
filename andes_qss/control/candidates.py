"""The time that each state needs to move by one unit, and the smallest of those times."""

from andes_qss.native.structs import Floats, Struct, native

AT_REST = 1e30  # φ of a state that does not move
# 1.5 φ_k - 0.5 φ_k-1 is negative once a state speeds up threefold in a step, as each does after a turning point.
AB2_FLOOR = 0.5
NO_STATE = -1


class Candidates(Struct):
    states: int
    second_order: int
    rate: Floats  # x' at the last point
    phi: Floats  # 1 / |x'| there
    points: int  # recorded since the last restart
    shortest: float  # the smallest candidate, per unit of quantum
    state: int  # whose that is, or NO_STATE
    phi_change: float  # |φ_k - φ_k-1| of that state


@native
def update_candidates(candidates: Candidates, rates: Floats) -> None:
    """Take in the rates at a new point; zero for a state that has no say."""
    last_rate, last_phi = candidates.rate, candidates.phi
    has_history = candidates.points > 0
    second_order = has_history and candidates.second_order != 0
    shortest, state, phi_change = AT_REST, NO_STATE, 0.0
    for i in range(candidates.states):
        rate = rates[i]
        # Where the trapezoid rings, the rate flips each step while the state stands still: the mean shows that.
        speed = abs(0.5 * (rate + last_rate[i]) if has_history and rate * last_rate[i] < 0.0 else rate)
        phi = 1.0 / max(speed, 1.0 / AT_REST)
        candidate = max(1.5 * phi - 0.5 * last_phi[i], AB2_FLOOR * phi) if second_order else phi  # paper, eq. 11
        if candidate < shortest and speed > 0.0:  # eq. 12
            shortest, state = candidate, i
            phi_change = abs(phi - last_phi[i]) if has_history else 0.0
        last_rate[i], last_phi[i] = rate, phi
    candidates.points += 1
    candidates.shortest, candidates.state, candidates.phi_change = shortest, state, phi_change
