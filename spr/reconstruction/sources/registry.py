"""Every table that a reconstruction takes. Flags, study keys and arguments all come from here.

This module imports nothing heavy, so that the command line can list its flags at once.
"""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spr.reconstruction.sources.base import DataSource


@dataclass(frozen=True)
class Entry:
    name: str  # the key in a study file, the flag, and for a source its module
    columns: str  # one line of help
    renamed: str = ""  # its Python argument, where `name` would mean something else there
    needs: str = ""  # another table, without which this one is refused

    @property
    def argument(self) -> str:
        return self.renamed or self.name


# These complete the harvest table. They are taken as known, and have no likelihood.
COMPANIONS = (
    Entry("effort", "Effort by year, if the harvest table has none."),
    Entry("totals", "Total harvest by year, if only a sample was aged."),
    Entry("removals", "Known removals: year, spring_AGE, fall_AGE."),
    Entry("areas", "For density: region, and area_km2, area_mi2 or another area."),
    Entry("covariates", "Year, and the columns that the formulas use."),
)
# Each of these has a module here, with a `DataSource` called SOURCE.
SOURCES = (
    Entry("telemetry", "Marked animals: year, at_risk, harvested; or id, start, end, fate."),
    Entry("reporting", "Reporting survey: year, surveyed, reported."),
    Entry("harvest_rate", "Outside estimates of the harvest rate: estimate, se."),
    Entry("survival", "Outside estimates of survival: estimate, se.", "survival_estimates"),
    Entry(
        "abundance", "Outside estimates of abundance: year, estimate, se.", "abundance_estimates"
    ),
    Entry("index", "An index of abundance: year, estimate."),
    Entry("broods", "A brood index, such as poults per hen: year, estimate."),
    Entry("ratios", "Composition counts: year, and columns such as calf:cow."),
    Entry("bands", "Band recoveries: year, banded, each year of recovery."),
    Entry("band_reporting", "The share of bands reported: estimate, se.", needs="bands"),
    Entry("aging_error", "How often ages are misread: true_age, read_age, count."),
)
TABLES = (*COMPANIONS, *SOURCES)


@functools.cache
def all_sources() -> dict[str, "DataSource"]:
    return {entry.name: import_module(f"{__package__}.{entry.name}").SOURCE for entry in SOURCES}


def sources_in(values: Mapping[str, Any]) -> Iterator[tuple["DataSource", Any]]:
    """Each source that has a value under its name, with that value, in the registry's order."""
    for name, source in all_sources().items():
        if name in values:
            yield source, values[name]


def shareable() -> list[str]:
    """The tables in which a row without a region is one estimate that serves every region."""
    return [name for name, source in all_sources().items() if source.shareable]
