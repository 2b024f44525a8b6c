"""Delays of ANDES' relays that its equations pass over, as entries of a case's account."""

from typing import Any

from andes_qss.cases.account import account_of

# The switch, the delay that is lost, the one that acts in its place, and where.
LOST_DELAYS = (("Ven", "Tvl3", "Tvl2", "below vl3"), ("fen", "Tfu2", "Tfu1", "above fu2"))


def account_for_relays(system: Any) -> None:
    for name, model in system.DGProtection.models.items():
        for switch, lost, acting, band in LOST_DELAYS:
            rows = zip(*(getattr(model, column).v for column in ("idx", "u", switch, lost, acting)), strict=True)
            if late := [str(idx) for idx, u, enabled, wanted, slower in rows if u and enabled and wanted < slower]:
                reason = f"ANDES passes over {lost}, so {band} the relay waits for {acting}"
                account_of(system).entries["approximated", name, reason] = late
