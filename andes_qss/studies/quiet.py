"""Keeps the log of runs that a study reports on itself out of the user's terminal."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_blocks = 0  # Dask may run several at once, in threads
_levels = (logging.NOTSET, logging.NOTSET)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence ANDES and the plugin, which log every unstable or failed run as an error."""
    global _blocks, _levels
    loggers = (logging.getLogger("andes"), logging.getLogger("andes.qss"))
    with _lock:
        if _blocks == 0:
            _levels = (loggers[0].level, loggers[1].level)
            for logger in loggers:
                logger.setLevel(logging.CRITICAL)
        _blocks += 1
    try:
        yield
    finally:
        with _lock:
            _blocks -= 1
            if _blocks == 0:
                for logger, level in zip(loggers, _levels, strict=True):
                    logger.setLevel(level)
