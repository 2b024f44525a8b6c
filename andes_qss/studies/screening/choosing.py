"""From what the user asked for to disturbances that the grid is known to allow."""

import logging
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from andes_qss.errors import QSSError
from andes_qss.studies.screening.contingency import Contingency, Disturbance, Fault, Idx
from andes_qss.studies.screening.grid import Element, Grid
from andes_qss.studies.screening.lists import Entry, read_list
from andes_qss.studies.screening.settings import Settings, check_number

logger = logging.getLogger("andes.qss")

OUTAGES = {"lines": "line", "generators": "generator"}
FAULT_ENDS = {"from": (0,), "to": (1,), "both": (0, 1), "none": ()}
PROBLEMS_SHOWN = 20

Listed = str | os.PathLike[str] | Contingency | Iterable[Contingency]


@dataclass(frozen=True)
class Outages:
    """Every single line or generator, or those at some voltage levels or in some areas."""

    kind: str
    kv: tuple[float, ...]
    areas: tuple[Idx, ...]
    fault_end: str


def one_source(
    listed: Listed | None, n_1: str | None, kv: Sequence[float], areas: Sequence[Idx], fault_end: str | None
) -> Listed | Outages:
    """Refuse options that would otherwise have no effect."""
    if (listed is None) == (n_1 is None):
        raise QSSError("Give either a list of contingencies or N-1 (lines or generators).")
    if n_1 != "lines" and fault_end is not None:
        raise QSSError("The fault end is for N-1 of lines only. Leave it out.")
    if listed is None:
        return Outages(str(n_1), tuple(kv), tuple(areas), fault_end or "from")
    if kv or areas:
        raise QSSError("The voltage and area filters are for N-1 only. Leave them out, or shorten the list.")
    return listed


def choose(grid: Grid, wanted: Listed | Outages, settings: Settings, *, need_faults: bool) -> list[Disturbance]:
    """Check every contingency, and name all that are wrong at once."""
    if isinstance(wanted, Outages):
        entries = [Entry(f'"{each.name}"', each) for each in _generate(grid, wanted)]
    elif isinstance(wanted, str | os.PathLike):
        entries = read_list(Path(wanted))
    else:
        listed = list(wanted) if isinstance(wanted, Iterable) else [wanted]
        if not listed or not all(isinstance(each, Contingency) for each in listed):
            raise QSSError("Give the path of a list, or one or more andes_qss.Contingency.")
        entries = [Entry(f"Contingency {number}", each) for number, each in enumerate(listed, start=1)]

    disturbances, problems = [], []
    for entry in entries:
        try:
            if entry.contingency is None:
                raise QSSError(entry.problem)
            disturbances.append(_resolve(grid, entry.contingency, settings))
            if need_faults and disturbances[-1].fault is None:
                raise QSSError("It has no fault to clear. Give it a fault bus, or take it out.")
        except QSSError as error:
            problems.append(f"{entry.place}: {error}")
    if len(problems) > PROBLEMS_SHOWN:
        problems[PROBLEMS_SHOWN:] = [f"... and {len(problems) - PROBLEMS_SHOWN} more."]
    if problems:
        raise QSSError("\n  ".join(["Nothing was run.", *problems]))
    return _named_apart(disturbances)


def as_tuple(value: object) -> tuple:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _generate(grid: Grid, outages: Outages) -> list[Contingency]:
    if outages.kind not in OUTAGES:
        raise QSSError(f"N-1 is for {' or '.join(OUTAGES)}, not {outages.kind!r}.")
    if outages.fault_end not in FAULT_ENDS:
        raise QSSError(f"The fault end is one of {', '.join(FAULT_ENDS)}, not {outages.fault_end!r}.")
    elements = [each for each in grid.elements[OUTAGES[outages.kind]] if each.in_service]
    buses = {bus for element in elements for bus in element.buses}
    if outages.kv:
        levels = {bus: f"{grid.kilovolts(bus):g}" for bus in buses}
        kv = [f"{check_number('A voltage level', level, 'kV', strictly=True):g}" for level in outages.kv]
        elements = _with_a_bus_in(elements, levels, kv, f"{outages.kind} at {{}} kV")
    if outages.areas:
        areas = {bus: _spelled(grid.area(bus)) for bus in buses}
        elements = _with_a_bus_in(elements, areas, list(map(_spelled, outages.areas)), f"{outages.kind} in area {{}}")
    for element in elements:
        if obstacle := grid.obstacle(element):
            logger.warning("%s is left out: it %s.", element.label, obstacle)
    elements = [element for element in elements if not grid.obstacle(element)]
    if not elements:
        raise QSSError(f"The case has no {outages.kind} in service that pass the filters. Widen them.")
    if outages.kind == "generators":
        return [Contingency(name=str(unit.label), generators=[unit.label]) for unit in elements]
    ends = FAULT_ENDS[outages.fault_end]
    if not ends:
        return [Contingency(name=str(line.label), lines=[line.label]) for line in elements]
    return [
        Contingency(
            name=str(line.label) + (f" at {line.buses[end]}" if len(ends) > 1 else ""),
            fault_bus=line.buses[end],
            lines=[line.label],
        )
        for line in elements
        for end in ends
    ]


def _spelled(area: object) -> str:
    if area is None or (isinstance(area, float) and math.isnan(area)):
        return "none"
    return str(area).strip().removesuffix(".0")


def _with_a_bus_in(elements: list[Element], of_bus: dict[Idx, str], wanted: Sequence[str], what: str) -> list[Element]:
    present = sorted(set(of_bus.values()), key=lambda text: (len(text.partition(".")[0]), text))
    for value in wanted:
        if value not in present:
            raise QSSError(f"The case has no {what.format(value)}. Choose from {', '.join(present)}.")
    return [element for element in elements if any(of_bus[bus] in wanted for bus in element.buses)]


def _resolve(grid: Grid, stated: Contingency, settings: Settings) -> Disturbance:
    tripped = [
        element
        for kind, typed in (("line", stated.lines), ("generator", stated.generators), ("load", stated.loads))
        for each in as_tuple(typed)
        for element in _find_all(grid, kind, each)
    ]
    tripped = list({element.devices: element for element in tripped}.values())  # two toggles would undo each other
    fault = None
    if stated.fault_bus is not None:
        fault = _fault(_usable(grid, "bus", grid.find("bus", stated.fault_bus)).label, stated, settings)
    elif not tripped:
        raise QSSError("It has neither a fault nor a trip. Give it one, or take it out.")
    trips = tuple(device for element in tripped for device in element.devices)
    at = [bus for element in tripped for bus in element.buses] + ([fault.bus] if fault else [])
    parts = [f"fault {fault.bus}"] if fault else []
    parts += [f"trip {' + '.join(str(element.label) for element in tripped)}"] if tripped else []
    name = " ".join(str(stated.name or "").split()) or ", ".join(parts)
    return Disturbance(name, fault, trips, *grid.split(trips, at))


def _find_all(grid: Grid, kind: str, typed: object) -> list[Element]:
    try:
        found = [grid.find(kind, typed)]  # whole first: a name may hold a separator
    except QSSError:
        pieces = [piece.strip() for piece in re.split(r"[+;,&|]", str(typed)) if piece.strip()]
        if pieces in ([], [str(typed)]):
            raise
        found = [grid.find(kind, piece) for piece in pieces]
    return [_usable(grid, kind, element) for element in found]


def _usable(grid: Grid, kind: str, element: Element) -> Element:
    if obstacle := grid.obstacle(element):
        raise QSSError(f"The {kind} {element.label} {obstacle}. Choose another.")
    return element


def _fault(bus: Idx, stated: Contingency, settings: Settings) -> Fault:
    length = settings.clearing_time if stated.clearing_time is None else stated.clearing_time
    reactance = settings.fault_reactance if stated.fault_reactance is None else stated.fault_reactance
    fault = Fault(
        bus,
        settings.check_fault_length("The clearing time", length),
        check_number("The fault reactance", reactance, "pu"),
        check_number("The fault resistance", stated.fault_resistance or 0.0, "pu"),
    )
    if fault.reactance == fault.resistance == 0:
        raise QSSError("ANDES cannot solve a fault of no impedance. For a bolted one, give a reactance of 1e-4 pu.")
    return fault


def _named_apart(disturbances: list[Disturbance]) -> list[Disturbance]:
    """Number the names that repeat, since a row is exported by its name."""
    taken = {each.name for each in disturbances}
    seen: Counter[str] = Counter()
    named = []
    for each in disturbances:
        seen[each.name] += 1
        name = each.name
        if seen[name] > 1:
            while (name := f"{each.name} ({seen[each.name]})") in taken:
                seen[each.name] += 1
            taken.add(name)
        named.append(replace(each, name=name))
    return named
