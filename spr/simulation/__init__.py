"""Synthetic populations and Monte Carlo studies.

`study_file` turns settings into the cells of a `design`, and `study` runs them in chunks, which
`resume` may find stored. A chunk draws `replicates` of a `population` and its `monitoring`, and
`scoring` holds their fits against the truth. `summary` makes the figures of the `result`.
"""

from spr.simulation.result import Simulation
from spr.simulation.study import simulate

__all__ = ["Simulation", "simulate"]
