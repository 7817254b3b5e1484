"""Epidemic simulation: a scenario goes in and a result comes out.

The names in `__all__` and the messages in `surto.v1` are the public interface. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from surto.errors import ScenarioError, SurtoError

if TYPE_CHECKING:
    from surto.frames import Frame
    from surto.local import check, run
    from surto.result import Result
    from surto.scenario.loader import load

__version__ = "0.1.0"
__all__ = ["Frame", "Result", "ScenarioError", "SurtoError", "check", "load", "run"]

# Imported on first use, so that the command starts without NumPy or protobuf.
_HOMES = {
    "Frame": "surto.frames",
    "check": "surto.local",
    "run": "surto.local",
    "Result": "surto.result",
    "load": "surto.scenario.loader",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'surto' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
