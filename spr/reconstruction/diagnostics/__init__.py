"""Checks on a reconstruction: refits, a profile, and a test on data simulated from it."""

from spr.reconstruction.diagnostics.result import Diagnosis
from spr.reconstruction.diagnostics.run import diagnose_study

__all__ = ["Diagnosis", "diagnose_study"]
