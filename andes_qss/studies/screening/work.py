"""What a worker does, here or on another machine: set up once, then answer for one contingency at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from uuid import uuid4

import andes
import numpy as np

from andes_qss._version import __version__
from andes_qss.errors import QSSError
from andes_qss.studies.quiet import quiet
from andes_qss.studies.screening.contingency import Disturbance
from andes_qss.studies.screening.judging import clearing_time_of, screen_one
from andes_qss.studies.screening.packing import PackedCase
from andes_qss.studies.screening.results import Result
from andes_qss.studies.screening.settings import Settings
from andes_qss.studies.screening.simulator import Simulator, Spares

SET_UP_PATIENCE = 900.0  # s; a large case on a cold kernel cache needs about a minute


def software() -> str:
    return f"andes-qss {__version__} with ANDES {andes.__version__}"


@dataclass(frozen=True)
class Plan:
    """All that a worker needs to know of a study."""

    case: PackedCase
    settings: Settings
    spares: Spares
    search_range: tuple[int, int] | None  # ms; None to screen
    software: str = field(default_factory=software)
    token: str = field(default_factory=lambda: uuid4().hex)


# The simulator that is ready for use, by its plan's token. A job takes it out while it runs, so a
# Dask thread that hangs or raises leaves nothing half-used for the next.
_ready: dict[str, Simulator] = {}


def prepare(plan: Plan) -> Plan:
    """Set up for `plan` and return it, which on Dask keeps a copy on the worker."""
    if plan.software != software():
        raise QSSError(f"A worker has {software()}, but the study needs {plan.software}. Install the same on all.")
    with _simulator(plan):
        return plan


def perform(plan: Plan, disturbance: Disturbance) -> Result:
    with _simulator(plan) as simulator, quiet(), np.errstate(all="ignore"):  # divergence is a verdict, not a warning
        if plan.search_range is None:
            return screen_one(simulator, disturbance, plan.settings)
        return clearing_time_of(simulator, disturbance, *plan.search_range)


def release() -> None:
    _ready.clear()


@contextmanager
def _simulator(plan: Plan) -> Iterator[Simulator]:
    simulator = _ready.pop(plan.token, None) or Simulator(plan.case, plan.settings, plan.spares)
    yield simulator
    release()
    _ready[plan.token] = simulator
