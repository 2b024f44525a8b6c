import andes
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import andes_qss
from andes_qss.studies.screening.clearing import search

POWER, TRANSIENT, LINE, HZ = 0.9, 0.3, 0.5, 60


def machine_on_an_infinite_bus(inertia):
    system = andes.System(default_config=True, no_output=True)
    for bus in (1, 2):
        system.add("Bus", {"idx": bus, "Vn": 110})
        system.add("Line", {"idx": f"circuit {bus}", "bus1": 1, "bus2": 2, "r": 0, "x": LINE})
    system.add("PV", {"idx": 1, "bus": 1, "p0": POWER, "v0": 1})
    system.add("Slack", {"idx": 2, "bus": 2, "v0": 1, "a0": 0})
    system.add("GENCLS", {"idx": "G", "bus": 1, "gen": 1, "M": inertia, "D": 0, "xd1": TRANSIENT, "fn": HZ})
    return system


def equal_area_time(inertia, reactance_after):
    """For a bolted fault on the machine's bus, during which it delivers nothing."""
    terminal = np.exp(1j * np.arcsin(POWER * LINE / 2))
    source = terminal + TRANSIENT * (terminal - 1) / (LINE / 2)
    first, peak = np.angle(source), abs(source) / (TRANSIENT + reactance_after)
    last = np.pi - np.arcsin(POWER / peak)
    critical = np.arccos(POWER / peak * (last - first) + np.cos(last))
    return np.sqrt(2 * inertia * (critical - first) / (2 * np.pi * HZ * POWER))


@pytest.mark.parametrize("inertia", [6, 14])
def test_the_critical_time_is_that_of_the_equal_area_criterion(inertia):
    faults = [
        andes_qss.Contingency(name="clears itself", fault_bus=1),
        andes_qss.Contingency(name="circuit trips", fault_bus=1, lines="circuit 1"),
    ]
    system = machine_on_an_infinite_bus(inertia)
    table = andes_qss.critical_clearing_time(system, faults, tf=3, fault_reactance=1e-4, workers=1, progress=False)
    assert list(table.name) == ["circuit trips", "clears itself"]
    for row, reactance in zip(table.itertuples(), (LINE, LINE / 2), strict=True):
        assert row.unstable_at_s - row.cct_s == pytest.approx(0.001)
        assert row.cct_s - 3e-4 < equal_area_time(inertia, reactance) < row.unstable_at_s + 3e-4


@pytest.mark.parametrize(("span", "status"), [((0.01, 0.05), "above range"), ((0.4, 0.5), "below range")])
def test_a_range_with_no_critical_time_says_so(span, status):
    fault = andes_qss.Contingency(fault_bus=1)
    row = andes_qss.critical_clearing_time(machine_on_an_infinite_bus(6), fault, search=span, tf=2).iloc[0]
    assert row.status == status
    assert np.isnan(row.cct_s)
    assert "None in the range" in row.note


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(st.integers(1, 60), st.integers(1, 200), st.integers(0, 280), st.sets(st.integers(-60, 60), max_size=40))
def test_a_failed_run_never_passes_for_either_verdict(shortest, width, critical, offsets):
    failing = {critical + offset for offset in offsets}
    longest = shortest + width

    def verdict_at(length):
        assert shortest <= length <= longest
        return "solver failure" if length in failing else "stable" if length <= critical else "unstable"

    found = search(verdict_at, shortest, longest)
    assert found.stable is None or verdict_at(found.stable) == "stable"
    assert found.unstable is None or verdict_at(found.unstable) == "unstable"
    if found.status == "solver failure":
        assert found.failed
    else:
        assert found.status == (
            "below range" if critical < shortest else "found" if critical < longest else "above range"
        )
        assert found.status != "found" or found.stable == critical


def test_the_search_steps_over_a_lone_failure_and_finds_the_first_unstable_band():
    def verdict_at(length):
        return "solver failure" if length == 100 else "unstable" if 180 < length < 240 or length > 700 else "stable"

    assert search(verdict_at, 1, 1000).stable == 180
