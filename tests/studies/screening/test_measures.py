import numpy as np
import pytest

from andes_qss.studies.screening.measures import largest_rocof, recovery_time

TIME = np.linspace(0, 5, 501)


def test_rocof_of_a_sine_is_its_steepest_chord():
    assert largest_rocof(TIME, 50 + 0.2 * np.sin(2 * TIME)) == pytest.approx(0.2 * 2 * np.sin(0.5) / 0.5, rel=1e-4)
    assert largest_rocof(TIME[:20], TIME[:20]) is None


def test_recovery_is_when_the_last_bus_stays_above_nine_tenths_of_its_own_voltage():
    before = np.array([1.0, 0.85])
    voltages = before * np.column_stack([1 - 0.5 * np.exp(-4 * TIME), 1 - 0.5 * np.exp(-TIME)])
    assert recovery_time(TIME + 2, voltages, before, 2.0) == pytest.approx(np.log(5), abs=1e-4)
    assert recovery_time(TIME[300:], voltages[300:], before, 3.0) == 0
    assert recovery_time(TIME[:100], voltages[:100], before, 0.0) == np.inf
    voltages[400, 0] = 0.8
    assert 4.0 < recovery_time(TIME, voltages, before, 0.0) < 4.01
