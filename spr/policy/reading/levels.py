"""The level that an outlook's `risk` refers to, where that is not one number for every region."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from spr._core.settings import Settings
from spr.policy.parameters import PolicyParameter

KEY = "quasi_extinction"


class Level(NamedTuple):
    """A number of animals, or a share of the number in the fit's last year."""

    value: float
    is_share: bool = False

    def given(self, last_abundance: np.ndarray) -> np.ndarray:
        """In animals. A share is of each run's own number, so the error of that number cancels."""
        return self.value * (last_abundance if self.is_share else np.ones_like(last_abundance))


def differs_by_region(measures: Settings) -> bool:
    return isinstance(measures.values.get(KEY), str | Mapping)


def read_level(measures: Settings, region: str | None, regions: Collection[str]) -> Level | None:
    """From "80%", or from a table of regions. None where the policy gives one number, or none."""
    if not differs_by_region(measures):
        return None
    if isinstance(measures.values[KEY], str):
        return one_level(measures, KEY)
    if region is None:
        raise measures.error(KEY, "cannot be by region: the reconstruction has no regions.")
    return one_level(measures.table(KEY).allow(regions), region)


def one_level(table: Settings, key: str) -> Level:
    text = table.values.get(key)
    if not isinstance(text, str):
        return Level(PolicyParameter().read(table, key))
    if not re.fullmatch(r"\s*\d{1,3}(\.\d+)?\s*%\s*", text):
        raise table.error(key, f"must be a number of animals or a share, as '80%', not '{text}'.")
    return Level(float(text.replace("%", "")) / 100, is_share=True)
