"""The model of an outlook: a population made from a reconstruction, with its uncertainty."""

from spr.policy.models.reconstructed.model import KEYS, NAME, Start, read_models

__all__ = ["KEYS", "NAME", "Start", "read_models"]
