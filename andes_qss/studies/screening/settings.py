"""What a study holds the same for all of its contingencies, checked once."""

import math
from dataclasses import dataclass
from numbers import Real

from andes_qss.errors import QSSError

SHORTEST_FAULT = 0.001  # s; ANDES stops 0.1 ms either side of each event, and those stops must not cross


def check_number(what: str, value: object, unit: str, *, least: float = 0.0, strictly: bool = False) -> float:
    """Return `value` as a float, or raise if it is not a finite number of at least `least`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or number < least or (strictly and number == least):
        bound = "above" if strictly else "of at least"
        raise QSSError(f"{what} must be a number {bound} {least:g} {unit}, not {value!r}.")
    return number


@dataclass(frozen=True)
class Settings:
    tf: float = 10.0
    start: float = 0.1
    clearing_time: float = 0.1
    fault_reactance: float = 1e-3
    angle_limit: float = 180.0

    def __post_init__(self) -> None:
        checked = {
            "tf": check_number("The end time (tf)", self.tf, "s", strictly=True),
            "start": check_number("The start of the disturbance", self.start, "s", least=SHORTEST_FAULT),
            "clearing_time": check_number("The clearing time", self.clearing_time, "s", least=SHORTEST_FAULT),
            "fault_reactance": check_number("The fault reactance", self.fault_reactance, "pu", strictly=True),
            "angle_limit": check_number("The angle limit", self.angle_limit, "degrees", strictly=True),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.start >= self.tf:
            raise QSSError(f"The disturbance starts at {self.start:g} s, but the run ends at {self.tf:g} s. Raise tf.")

    def check_fault_length(self, what: str, length: object) -> float:
        seconds = check_number(what, length, "s", least=SHORTEST_FAULT)
        if self.start + seconds >= self.tf:
            raise QSSError(
                f"{what} is {seconds:g} s, so the fault would outlast the run, which ends at {self.tf:g} s. "
                "Give it in seconds from the start of the fault, or raise tf."
            )
        return seconds
