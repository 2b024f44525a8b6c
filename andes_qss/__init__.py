"""Quantized-state step control and a compiled engine for ANDES."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import _andes_qss_hook  # noqa: F401  (registers the plugin even where Python skips .pth files)
from andes_qss._version import __version__
from andes_qss.errors import QSSError

if TYPE_CHECKING:
    from andes_qss.networks import load_case
    from andes_qss.plugin.api import enable, report
    from andes_qss.plugin.reporting import Report

__all__ = ["QSSError", "Report", "__version__", "enable", "load_case", "report"]

# Imported on first use, so that `andes_qss.scalar` needs no ANDES and a stock run pays for nothing.
_HOMES = {
    "Report": "andes_qss.plugin.reporting",
    "enable": "andes_qss.plugin.api",
    "load_case": "andes_qss.networks",
    "report": "andes_qss.plugin.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'andes_qss' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
