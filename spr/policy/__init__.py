"""Harvest policy: project a population under alternative harvests, and compare them."""

from spr.policy.api import preset, presets, project
from spr.policy.result import Projection

__all__ = ["Projection", "preset", "presets", "project"]
