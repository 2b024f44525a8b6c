"""Two cases in which it is hard to make the error follow `rtol`."""

import numpy as np
import pytest
from support import load, run, signal

TIMES = np.arange(0, 4, 1e-3)
CASES = {
    "shaft": {"case": "ieee14/ieee14_shaft5.json"},  # its torsional modes, up to 67 Hz, have no damping
    "converter": {
        "case": "kundur/kundur_reg.xlsx",
        "events": False,
        "devices": [("Toggle", {"model": "GENROU", "dev": 3, "t": 0.1})],
    },
}


def speeds(system, rtol):
    if system.TDS.initialized:
        system.TDS.reinit()
    return signal(run(system, rtol=rtol, output_step=1e-3), system.GENROU.omega, TIMES)


@pytest.mark.parametrize("name", CASES)
def test_the_error_is_small_at_the_default_and_falls_with_rtol(name):
    system = load(**CASES[name], tf=4, criteria=0)
    fine = speeds(system, 1e-8)
    motion = np.ptp(fine, axis=0).max()
    loose, usual, tight = (np.abs(speeds(system, rtol) - fine).max() / motion for rtol in (1e-3, 1e-4, 1e-5))
    assert loose < 0.05 and usual < 0.01
    assert tight < usual / 3
