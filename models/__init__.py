"""The mathematics of qarwatch. Nothing here knows about streams, files or settings."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .cimk import CIMK, MovingKriging
    from .forecast import forecast_counts

__all__ = ["CIMK", "MovingKriging", "forecast_counts"]

_HOMES = {"CIMK": "cimk", "MovingKriging": "cimk", "forecast_counts": "forecast"}


def __getattr__(name: str) -> Any:
    # Loaded on first use: importing scikit-learn would add a second to every command.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
