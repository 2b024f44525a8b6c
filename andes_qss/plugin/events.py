"""Spare ANDES' event handling the work that has no effect, or a wrong one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from andes.models.timer import Alter, Fault, Toggle

from andes_qss.bridge import private

RESTORE_ALL, RESTORE_VOLTAGES = 1, 3  # values of Fault.config.mode
STOCK_CALLBACKS = private.stock_timer_callbacks()


def has_stock_timers(system: Any, t: float) -> bool:
    """Whether none but ANDES' own code runs at this switching time."""
    return not system.TimeSeries.n and all(
        type(model) in (Toggle, Fault, Alter) and getattr(timer.callback, "__func__", None) in STOCK_CALLBACKS
        for model in system.switch_dict[t].values()
        for timer in model.timer_params.values()
    )


def is_idle(system: Any, t: float) -> bool:
    """Whether nothing acts at this switching time. ANDES lists one just before and one just after each event."""
    timers = (timer for model in system.switch_dict[t].values() for timer in model.timer_params.values())
    return not any(t in np.asarray(timer.v).tolist() for timer in timers) and has_stock_timers(system, t)


@contextmanager
def without_connectivity_check(config: Any) -> Iterator[None]:
    setting, config.check_conn = config.check_conn, 0
    try:
        yield
    finally:
        config.check_conn = setting


@contextmanager
def restoring_voltages_only(config: Any) -> Iterator[None]:
    """Clearing a fault would put back all algebraic variables, of which frozen outputs and latches are memory."""
    setting, config.mode = config.mode, RESTORE_VOLTAGES if config.mode == RESTORE_ALL else config.mode
    try:
        yield
    finally:
        config.mode = setting
