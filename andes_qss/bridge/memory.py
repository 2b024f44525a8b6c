"""Save and restore what ANDES' blocks remember, which a step that is redone would otherwise pollute."""

from typing import Any

import numpy as np
from andes.core import discrete, service

from andes_qss.bridge import private
from andes_qss.codegen.blueprint import KINDS, PROTECTION_GROUP, is_constant

PLAIN_VALUES = (bool, int, float, type(None), np.generic)


class BlockMemory:
    """A copy of the numbers in the flags, services and delay lines of some models."""

    def __init__(self, models: list[Any]) -> None:
        self._blocks = [
            block
            for model in models
            for block in (*model.discrete.values(), *model.services_var.values(), *model.services_ops.values())
            if not is_constant(block) and (block.name not in model.services_ops or isinstance(block, service.SwBlock))
        ]
        self.save()

    def save(self) -> None:
        self._saved = [
            {
                name: value.copy() if isinstance(value, np.ndarray) else value
                for name, value in vars(block).items()
                if isinstance(value, (np.ndarray, *PLAIN_VALUES))
            }
            for block in self._blocks
        ]

    def restore(self) -> None:
        for block, saved in zip(self._blocks, self._saved, strict=True):
            attributes = vars(block)
            for name, value in saved.items():
                current = attributes[name]
                if not isinstance(value, np.ndarray):
                    attributes[name] = value
                elif isinstance(current, np.ndarray) and (current.shape, current.dtype) == (value.shape, value.dtype):
                    current[...] = value  # in place: ANDES' argument lists hold this very array
                else:
                    attributes[name] = value.copy()


def has_memory(model: Any) -> bool:
    return any(item.v_numeric is not None for item in model.services_var.values()) or any(
        not is_constant(block) and (type(block) not in KINDS or isinstance(block, discrete.Delay))
        for block in model.discrete.values()
    )


def keep_events_apart(models: list[Any], t: float) -> None:
    """In ANDES a hold's timer also ends later events and other devices', and its value shows during the next event."""
    blocks = (block for model in models for block in model.services_var.values())
    for block in blocks:
        if isinstance(block, service.ExtendedEvent):
            at_rest = float(block.trig != "rise")
            under_way = np.abs(block.u_last - at_rest) > 0.5
            block.t_final[under_way | (block.t_final <= t)] = np.inf
            if block.extend_only:
                block.v_event[under_way | (block.z == 0)] = at_rest


def threshold_marks(models: list[Any], t: float) -> bytes:
    """An image of what changes when one of these models crosses a threshold whose timing matters."""
    marks = []
    for model in models:
        for block in (*model.discrete.values(), *model.services_var.values()):
            if isinstance(block, service.ExtendedEvent):
                timed = block.t_ext.v > 0
                marks += [(block.t_final > t) & timed, (block.u_last > 0.5) & timed]
            elif isinstance(block, discrete.ShuntAdjust):
                marks.append(block.bsw.sel)
            elif isinstance(block, discrete.Sampling):
                marks.append(private.last_sampled(block))
            elif model.group == PROTECTION_GROUP and isinstance(block, discrete.Limiter):
                marks.append(block.zi)
    return b"".join(np.asarray(mark).tobytes() for mark in marks)
