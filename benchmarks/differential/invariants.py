"""What must hold of any run, with no oracle: a limited state stays inside its limits, and a frozen block holds."""

from typing import Any

import numpy as np
from andes.core.discrete import AntiWindup

from differential import limits

SLACK = 1e-3  # pu; stored rows between steps come from the interpolant
ON_THRESHOLD = 2e-3  # pu; a voltage this close to one may have crossed it and come back between two rows


def breaches(system: Any, frozen_until: float = np.inf) -> list[str]:
    """Put each stored row back into the system, whose own services then give the limits and the freezing."""
    dae, ts = system.dae, system.dae.ts
    models = {name: model for name, model in system.exist.tds.items() if model.n}
    limiters = [(model, each) for model, each in limits.limiters(system) if isinstance(each, AntiWindup)]
    blocks = list(limits.freezable(system))
    excess: list[list[Any]] = [[] for _ in limiters]
    frozen: list[list[Any]] = [[] for _ in blocks]
    comparators = [model.Vcmp for model in models.values() if hasattr(model, "Vcmp")]
    for x, y in zip(ts.x, ts.y, strict=True) if limiters or blocks else ():
        dae.x[:], dae.y[:] = x, y
        system.vars_to_models()
        for comparator in comparators:
            comparator.check_var()
        system.s_update_var(models)
        for (_, limiter), seen in zip(limiters, excess, strict=True):
            lower, upper = limits.bounds(limiter)
            seen.append(np.maximum(limiter.state.v - upper, lower - limiter.state.v))
        for (model, block, _), seen in zip(blocks, frozen, strict=True):
            seen.append((np.broadcast_to(block.freeze.v, model.n) != 0) & ~_on_threshold(model))

    found = []
    for (model, limiter), seen in zip(limiters, excess, strict=True):
        started_inside = seen[0] <= SLACK
        if (worst := np.max(np.array(seen) * started_inside)) > SLACK:
            found.append(f"{model.class_name}.{limiter.state.name} passes its limit by {worst:.2g}")
    for (model, _, variable), seen in zip(blocks, frozen, strict=True) if len(ts.t) > 1 else ():
        throughout = (
            np.array(seen[1:]) & np.array(seen[:-1]) & (~_across_an_event(system) & (ts.t[1:] < frozen_until))[:, None]
        )
        stored = (ts.x if variable.v_code == "x" else ts.y)[:, variable.a]
        if (drift := np.max(np.sum(np.abs(np.diff(stored, axis=0)) * throughout, axis=0))) > SLACK:
            found.append(f"{model.class_name}.{variable.name} moves by {drift:.2g} while frozen")
    return found


def _on_threshold(model: Any) -> Any:
    if not hasattr(model, "Vcmp"):
        return np.False_
    return np.min([np.abs(model.Vcmp.u.v - bound) for bound in limits.bounds(model.Vcmp)], axis=0) < ON_THRESHOLD


def _across_an_event(system: Any) -> Any:
    """For each pair of neighbouring rows. The voltage may jump from a dip to a swell, through the band between."""
    return np.diff(np.searchsorted(system.switch_times, system.dae.ts.t)) > 0
