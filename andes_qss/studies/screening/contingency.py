"""A contingency as the user states it, and as it is simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, field

Idx = int | float | str
Device = tuple[str, Idx]  # an ANDES model's name and an idx in it


@dataclass(frozen=True, kw_only=True)
class Contingency:
    """A three-phase bus fault, the loss of some devices, or a fault that is cleared by that loss.

    Buses and devices go by their ANDES `idx` or `name`. `lines`, `generators` and `loads` each take
    one device or several. Values left as None are the study's. Times are in s, impedances in system pu.
    """

    name: str | None = None
    fault_bus: Idx | None = None
    lines: Idx | Sequence[Idx] = ()
    generators: Idx | Sequence[Idx] = ()
    loads: Idx | Sequence[Idx] = ()
    clearing_time: float | None = None
    fault_reactance: float | None = None
    fault_resistance: float | None = None


@dataclass(frozen=True)
class Fault:
    bus: Idx
    clearing_time: float
    reactance: float
    resistance: float


@dataclass(frozen=True)
class Disturbance:
    """A contingency checked against the grid, with every default filled in."""

    name: str = field(repr=False)  # repr() is the key of a saved result, which a new name must not void
    fault: Fault | None
    trips: tuple[Device, ...]
    cut_off: tuple[Idx, ...]  # the buses that the trips part from the main grid
    anchor: Idx  # any bus that stays in the main grid

    @property
    def switched_off(self) -> tuple[Device, ...]:
        # An island with no source has no solution, so buses that are cut off go dead with the trips.
        return (*self.trips, *(("Bus", bus) for bus in self.cut_off))

    def over_at(self, start: float) -> float:
        """When the fault clears and the devices trip. Rounded, since ANDES finds events by float equality."""
        return round(start + (self.fault.clearing_time if self.fault else 0.0), 9)
