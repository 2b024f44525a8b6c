"""Where stock ANDES' answer depends on its Newton iteration or on unrelated devices, however fine its step.

Each mend changes one system for one run, and leaves its equations and its integration alone.
"""

from typing import Any

import numpy as np
from andes.core.discrete import AntiWindup
from andes.core.service import ExtendedEvent, VarHold

from differential import limits

EVENT_STEP = 1e-4  # s; the step with which ANDES crosses an event
EVENT_ITERATIONS = 100
_TIMER_MEMORY = ("t_final", "v_event", "u_last", "z")


def switch_shunts_on_solved_voltages(system: Any) -> None:
    """Stock may switch on the overshoot of Newton's first iterate."""
    system.ShuntSw.adj.min_iter, system.ShuntSw.adj.err_tol = 1, -np.inf


def remember_accepted_points_only(system: Any, events_apart: bool = False) -> None:
    """Stock freezes a block at whichever Newton iterate first shows the dip, and starts timers on iterates too.

    With `events_apart`, nothing of one event reaches the next. In stock its timer ends the next one's hold, and its
    extension goes on in the next: that resets a relay as it trips, and holds a converter's limit during the dip.
    """
    tds, dae = system.TDS, system.dae
    models = [model for model in system.exist.tds.values() if model.n]
    services = [each for model in models for each in model.services_var.values()]
    timers = [each for each in services if isinstance(each, ExtendedEvent)]
    memory = [(each, name) for each in timers for name in _TIMER_MEMORY]
    memory += [(each, "v") for each in services if isinstance(each, VarHold)]
    frozen = [(block.freeze, each.a) for _, block, each in limits.freezable(system) if each.v_code == "y"]
    if not memory and not frozen:
        return
    evaluate, step = tds.fg_update, tds.itm_step
    accepted: list[Any] = []

    def accept() -> None:
        for timer in timers:  # or one device's running timer would reset those of the others
            timer.t_final[timer.t_final <= dae.t] = np.inf
            timer.n_ext = len(timer.z)
            if events_apart and timer.extend_only:
                timer.v_event[timer.z == 0] = 0
        accepted[:] = dae.y.copy(), [getattr(*place).copy() for place in memory]

    def evaluate_from_accepted(models: Any, init: bool = False) -> None:
        for model in models.values():  # stock's services read the flags of the iterate before
            if hasattr(model, "Vcmp") and model.n:
                model.Vcmp.check_var()
        y, remembered = accepted
        for place, value in zip(memory, remembered, strict=True):
            getattr(*place)[:] = value
        for timer in timers:
            timer.n_ext = len(timer.z)
            if events_apart and hasattr(timer.owner, "Vcmp"):
                timer.t_final[timer.owner.Vcmp.zi == 0] = np.inf
                timer.v_event[(timer.owner.Vcmp.zi == 0) & timer.extend_only] = 0
        evaluate(models, init)
        held = np.concatenate([addresses[freeze.v != 0] for freeze, addresses in frozen] or [np.zeros(0, int)])
        if np.any(np.abs(dae.y[held] - y[held]) > 1e-9):
            dae.y[held] = y[held]
            system.vars_to_models()
            evaluate_from_accepted(models, init)

    def step_and_accept() -> bool:
        if succeeded := bool(step()):
            accept()
        return succeeded

    accept()
    tds.fg_update, tds.itm_step = evaluate_from_accepted, step_and_accept


def hold_limits(system: Any) -> None:
    """Stock stops a state at its limit only while it moves outwards, so a limit that moves inwards passes it."""
    held = [each for _, each in limits.limiters(system) if isinstance(each, AntiWindup)]
    step = system.TDS.itm_step

    def step_and_hold() -> bool:
        succeeded = bool(step())
        for limiter in held:
            limiter.state.v[:] = np.clip(limiter.state.v, *limits.bounds(limiter))
        return succeeded

    system.TDS.itm_step = step_and_hold


def repeat_the_event_step(system: Any) -> None:
    """Stock counts the derivative of a jump over half of the next step too: tstep / 0.2 ms times the jump.

    Its Jacobian lacks that derivative, so the line search creeps. If the step fails for that, the jump is lost.
    """
    tds, next_step, usual = system.TDS, system.TDS.calc_h, system.TDS.config.max_iter

    def next_or_short_step(resume: bool = False) -> float:
        next_step(resume)
        at_event = system.dae.t - tds._last_switch_t < 0.5 * EVENT_STEP
        tds.config.max_iter = EVENT_ITERATIONS if at_event and tds.last_converged else usual
        if at_event:
            tds.h = min(tds.h, EVENT_STEP)
        return float(tds.h)

    tds.calc_h = next_or_short_step


def keep_latches_at_clearing(system: Any) -> None:
    """Stock restarts Newton's iteration from all pre-fault algebraic values, which opens a relay's latch."""
    tds, dae, switch = system.TDS, system.dae, system.TDS.do_switch
    models = [*system.DGProtection.models.values(), *system.FreqMeasurement.models.values()]
    kept = [address for model in models for each in model.algebs.values() for address in each.a]

    def switch_and_keep() -> bool:
        values = dae.y[kept]
        if switched := bool(switch()):
            dae.y[kept] = values
            system.vars_to_models()
        return switched

    tds.do_switch = switch_and_keep


def toggle_once(system: Any) -> None:
    """Stock undoes a toggle if a converter's dip begins or ends in the step before it, by serving its timer twice."""
    tds, switch = system.TDS, system.TDS.do_switch

    def switch_once() -> bool:
        tds.custom_event = False
        return bool(switch())

    tds.do_switch = switch_once
