"""Statistical population reconstruction, production and harvest policy for hunted wildlife.

Names load on first use, so that importing `spr` is quick and changes no JAX setting.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spr._runtime import enable_cache
from spr._version import __version__
from spr.errors import InputError

if TYPE_CHECKING:
    from spr.api import reconstruct
    from spr.reconstruction import Model, Reconstruction, load
    from spr.simulation import simulate
    from spr.tables import ReadOptions, tally

_HOMES = {
    "Model": "reconstruction",
    "ReadOptions": "tables",
    "Reconstruction": "reconstruction",
    "load": "reconstruction",
    "reconstruct": "api",
    "simulate": "simulation",
    "tally": "tables",
}
_PACKAGES = (
    "datasets",
    "laplace",
    "policy",
    "production",
    "reconstruction",
    "simulation",
    "tables",
)

__all__ = [
    "InputError",
    "Model",
    "ReadOptions",
    "Reconstruction",
    "__version__",
    "enable_cache",
    "load",
    "reconstruct",
    "simulate",
    "tally",
]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"spr.{name}")
    if name in _HOMES:
        return getattr(import_module(f"spr.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'spr' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PACKAGES])
