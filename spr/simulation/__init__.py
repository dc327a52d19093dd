"""Synthetic populations and Monte Carlo studies."""

from spr.simulation.result import Simulation
from spr.simulation.study import simulate

__all__ = ["Simulation", "simulate"]
