"""Checks on a reconstruction: refits, a profile, and a test on data simulated from it."""

from typing import TYPE_CHECKING

from spr._core.lazy import lazy_names
from spr.reconstruction.diagnostics.result import Diagnosis

if TYPE_CHECKING:
    from spr.reconstruction.diagnostics.run import diagnose_study

__all__ = ["Diagnosis", "diagnose_study"]

# Only running the checks needs JAX, so a fault in the inputs is reported without waiting for it.
__getattr__ = lazy_names(__name__, {"diagnose_study": "spr.reconstruction.diagnostics.run"})
