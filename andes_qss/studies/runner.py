"""One setting on one case: a run, timed and measured."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

import andes_qss
from andes_qss.studies.accuracy import Array, Errors, Trajectory, measure_errors, store_only_channels, trajectory_of
from andes_qss.studies.loading import Case, set_up, solve_power_flow
from andes_qss.studies.reference import PLAIN_RUN, Reference
from andes_qss.studies.settings import Setting
from andes_qss.studies.timing import Effort, initialise, timed_run

if TYPE_CHECKING:
    from andes import System

__all__ = ["Run", "prepare", "run_setting"]

# Long enough for a few steps, which is all that it takes to load and compile what a run needs (s).
WARM_UP_SPAN = 0.05

_warm: set[tuple[object, ...]] = set()


@dataclass(frozen=True)
class Run:
    setting: Setting
    effort: Effort
    errors: Errors | None  # None without a reference, and for a run that did not end as the reference did
    trajectory: Trajectory | None  # None if no step succeeded
    step_times: Array
    dt: Array
    dq: Array | None  # None for a stock method


def prepare(case: Case, setting: Setting, *, store_all: bool = False, progress: bool = False) -> "System":
    """A fresh system under this setting, solved and initialised: only `TDS.run()` is left to do."""
    system = case.load(setup=False)
    if not store_all:
        store_only_channels(system)
    set_up(system)
    for name, value in {**PLAIN_RUN, "no_tqdm": int(not progress)}.items():
        setattr(system.TDS.config, name, value)
    setting.apply(system)
    solve_power_flow(system)
    initialise(system)
    return system


def run_setting(
    case: Case, setting: Setting, reference: Reference | None = None, *, store_all: bool = False, progress: bool = False
) -> Run:
    """Run the case under one setting. A method that fails gives a run that says so; bad input raises QSSError.

    Only rotor speeds and bus voltages are stored, whatever the method, unless `store_all` asks for ANDES' habit.
    """
    _warm_up(case, setting)
    system = prepare(case, setting, store_all=store_all, progress=progress)
    effort = timed_run(system)
    trajectory = trajectory_of(system) if effort.steps else None

    errors = None
    if reference is not None and effort.outcome != "failed":
        if effort.outcome != reference.effort.outcome:
            verdict = reference.effort.message or "stays in synchronism"
            effort = replace(effort, message=f"{effort.message or 'stayed in synchronism'}; the reference {verdict}")
        elif trajectory is not None:
            errors = measure_errors(trajectory, reference.trajectory)

    if setting.is_stock or trajectory is None:
        times = np.empty(0) if trajectory is None else trajectory.t
        return Run(setting, effort, errors, trajectory, times, np.diff(times, prepend=0.0), None)
    report = andes_qss.report(system)
    return Run(setting, effort, errors, trajectory, np.array(report.t), np.array(report.dt), np.array(report.dq))


def _warm_up(case: Case, setting: Setting) -> None:
    """Keep compilation out of the timing with a short run, once for each case and kind of compiled code."""
    if setting.is_stock and not setting.knobs.get("numba"):
        return
    kind = (case.source, case.addfiles, setting.method, setting.knobs.get("engine"))
    if kind not in _warm:
        system = prepare(case, setting)
        system.TDS.config.tf = min(WARM_UP_SPAN, system.TDS.config.tf)
        timed_run(system)
        _warm.add(kind)
