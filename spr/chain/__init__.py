"""The whole chain, from the records that a study file names to one report."""

from spr.chain.running import run

__all__ = ["run"]
