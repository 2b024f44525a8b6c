"""The error-guarded controller: the paper's PI rule, with σ the method's local error in units of its tolerance."""

from andes_qss.native.structs import native
from andes_qss.solver.control.candidates import update_candidates
from andes_qss.solver.control.controller import RECORD, RESTART, Steering, forget, pi_factor, propose

ERROR_TARGET = 0.5  # aim this far below the tolerance, so that few steps are redone
MOST_GROWTH = 10.0
MOST_SHRINKAGE = 0.1
RATE_BAND = 1.1  # the rates may move the step by this factor from where the error alone would put it
# A smaller change of step is not worth a factorisation. And in a swing the error dips twice a period, which would
# invite a longer step that is then redone. These are for order 2; at any order they span the same errors.
KEEP_BELOW, KEEP_ABOVE = 0.8, 2.4


def steer(steering: Steering, task: int) -> int:
    if task == RESTART:
        forget(steering)
        steering.guarded = 1
    elif task == RECORD:
        _record(steering)
    else:  # A miss usually comes from a corner, where the error falls more slowly than the order promises.
        shrinkage = (ERROR_TARGET / steering.error) ** (1.0 / steering.order)
        _set_step(steering, steering.dt * max(shrinkage, MOST_SHRINKAGE))
    return 0


@native
def _record(steering: Steering) -> None:
    """The PI rule scales the quantum that the step really spent."""
    candidates, step = steering.candidates, steering.dt
    time_per_quantum = candidates.shortest
    update_candidates(candidates, steering.rates, True)
    if steering.error < 0.0:
        _set_step(steering, min(MOST_GROWTH * step, steering.dq_start * candidates.shortest))
        return
    factor = pi_factor(steering, ERROR_TARGET, steering.error, 1.0)  # as if the order were 2
    if steering.use_rate:
        factor *= min(max(candidates.shortest / time_per_quantum, 1.0 / RATE_BAND), RATE_BAND)
    growth = min(steering.most_growth, MOST_GROWTH)
    proposal = step
    if not KEEP_BELOW < factor < KEEP_ABOVE:
        proposal *= min(max(factor ** (3.0 / (steering.order + 1)), MOST_SHRINKAGE), growth)
    if factor >= 1.0 and step < steering.step:  # a stop cut the step short, which says nothing against the plan
        proposal = max(proposal, steering.step)
    _set_step(steering, proposal)


@native
def _set_step(steering: Steering, step: float) -> None:
    """Propose `step`, and make the quantum the one that gives it."""
    time_per_quantum = steering.candidates.shortest
    propose(steering, min(step, steering.dq_max * time_per_quantum), steering.worst_state)
    steering.dq = steering.step / time_per_quantum
