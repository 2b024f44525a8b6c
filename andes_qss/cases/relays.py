"""Delays of ANDES' relays that its equations pass over, as entries of a case's account."""

from itertools import product
from typing import Any

from andes_qss.cases.account import account_of

RELAYS = ("DGPRCT1", "DGPRCTExt")
# The switch, the delay that is lost, the one that acts in its place, and where.
LOST_DELAYS = (("Ven", "Tvl3", "Tvl2", "below vl3"), ("fen", "Tfu2", "Tfu1", "above fu2"))


def account_for_relays(system: Any) -> None:
    """As the settings are now: they may have changed since the case was read."""
    for name, (switch, lost, acting, band) in product(RELAYS, LOST_DELAYS):
        model = system.models[name]
        entry = ("approximated", name, f"ANDES passes over {lost}, so {band} the relay waits for {acting}")
        rows = zip(*(getattr(model, column).v for column in ("idx", "u", switch, lost, acting)), strict=True)
        if late := [str(idx) for idx, u, enabled, wanted, slower in rows if u and enabled and wanted < slower]:
            account_of(system).entries[entry] = late
        elif model.n:
            account_of(system).entries.pop(entry, None)
