import andes
import pytest

import andes_qss


@pytest.fixture(scope="session")
def shipped():
    """Loads a case that ANDES ships, not set up."""

    def load(name, **options):
        return andes.load(andes.get_case(name), setup=False, no_output=True, default_config=True, **options)

    return load


@pytest.fixture(scope="session")
def kundur(shipped):
    """Shared, since a study only reads the system that it is given."""
    return shipped("kundur/kundur_full.xlsx")


@pytest.fixture(scope="session")
def mixed():
    """Every kind of contingency, and every verdict that Kundur's grid can give."""
    return [
        andes_qss.Contingency(name="tie fault", fault_bus=8, lines="Line_4"),
        andes_qss.Contingency(name="slow fault", fault_bus=7, lines=["Line_4", "Line_5"], clearing_time=0.6),
        andes_qss.Contingency(name="unit", generators=2),
        andes_qss.Contingency(name="remote fault", fault_bus=6, fault_reactance=0.02, fault_resistance=0.01),
        andes_qss.Contingency(name="step-up", lines="Line_14"),
        andes_qss.Contingency(name="line", lines="Line_0"),
        andes_qss.Contingency(name="load", loads="PQ_0"),
    ]


@pytest.fixture(scope="session")
def mixed_table(kundur, mixed):
    return andes_qss.screen(kundur, mixed, tf=3, workers=1, progress=False)
