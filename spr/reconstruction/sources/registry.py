"""Every table that a reconstruction takes. Flags, study keys and arguments all come from here.

This module imports nothing heavy, so that the command line can list its flags at once.
"""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from spr.reconstruction.sources.base import DataSource
    from spr.tables.inputs.auxiliary import Context
    from spr.tables.inputs.keys import Columns
    from spr.tables.reading.table import Table

Value = TypeVar("Value")


@dataclass(frozen=True)
class Entry:
    name: str  # the key in a study file, the flag, and for a source its module
    columns: str  # one line of help
    renamed: str = ""  # its Python argument, where `name` would mean something else there
    needs: str = ""  # another table, without which this one is refused
    # The function in `spr.tables` that checks the user's table and returns its tidy columns. It
    # stands apart from the source, so that `spr check` can read a study without importing JAX.
    reader: str = ""  # none for the parts of the harvest, which are read with it
    shareable: bool = False  # a row without a region is one estimate that serves every region
    other_years: bool = False  # its rows from outside the harvest's years are kept

    @property
    def argument(self) -> str:
        return self.renamed or self.name

    def read(self, table: "Table", context: "Context") -> "Columns":
        module, function = self.reader.rsplit(".", 1)
        return getattr(import_module(f"spr.tables.{module}"), function)(table, context)


# These complete the harvest table. They are taken as known, and have no likelihood.
COMPANIONS = (
    Entry("effort", "Effort by year, if the harvest table has none."),
    Entry("totals", "Total harvest by year, if only a sample was aged."),
    Entry(
        "removals",
        "Known removals: year, spring_AGE, fall_AGE.",
        reader="inputs.auxiliary.read_removals",
    ),
    Entry(
        "areas",
        "For density: region, and area_km2, area_mi2 or another area.",
        reader="inputs.areas.read_areas",
    ),
    Entry(
        "covariates",
        "Year, and the columns that the formulas use.",
        reader="inputs.auxiliary.read_covariates",
    ),
    Entry(
        "permits",
        "Permits issued: year, permits; perhaps class, sex, age and hunt.",
        reader="inputs.permits.read_permits",
    ),
)
# Each of these has a module here, with a `DataSource` called SOURCE.
SOURCES = (
    Entry(
        "telemetry",
        "Marked animals: year, at_risk, harvested; or id, start, end, fate.",
        reader="records.telemetry.read_telemetry",
    ),
    Entry(
        "reporting",
        "Reporting survey: year, surveyed, reported.",
        reader="estimates.readers.read_reporting",
    ),
    Entry(
        "harvest_rate",
        "Outside estimates of the harvest rate: estimate, se.",
        reader="estimates.readers.read_harvest_rate",
        shareable=True,
    ),
    Entry(
        "survival",
        "Outside estimates of survival: estimate, se.",
        "survival_estimates",
        reader="estimates.readers.read_survival",
        shareable=True,
    ),
    Entry(
        "abundance",
        "Outside estimates of abundance: year, estimate, se.",
        "abundance_estimates",
        reader="estimates.readers.read_abundance",
    ),
    Entry("index", "An index of abundance: year, estimate.", reader="estimates.readers.read_index"),
    Entry(
        "broods",
        "A brood index, such as poults per hen: year, estimate.",
        reader="estimates.readers.read_broods",
        other_years=True,
    ),
    Entry(
        "births",
        "Young born for each older female: estimate, se.",
        reader="estimates.births.read_births",
        shareable=True,
    ),
    Entry(
        "ratios",
        "Composition counts: year, and columns such as calf:cow.",
        reader="estimates.ratio_tables.read_ratios",
    ),
    Entry(
        "bands",
        "Band recoveries: year, banded, each year of recovery.",
        reader="records.bands.read_bands",
    ),
    Entry(
        "band_reporting",
        "The share of bands reported: estimate, se.",
        needs="bands",
        reader="estimates.readers.read_band_reporting",
        shareable=True,
    ),
    Entry(
        "aging_error",
        "How often ages are misread: true_age, read_age, count.",
        reader="inputs.aging.read_aging",
    ),
)
TABLES = (*COMPANIONS, *SOURCES)


@functools.cache
def all_sources() -> dict[str, "DataSource"]:
    return {entry.name: import_module(f"{__package__}.{entry.name}").SOURCE for entry in SOURCES}


def sources_in(values: Mapping[str, Value]) -> Iterator[tuple["DataSource", Value]]:
    """Each source that has a value under its name, with that value, in the registry's order."""
    for name, source in all_sources().items():
        if name in values:
            yield source, values[name]


def shareable() -> list[str]:
    """The tables in which a row without a region is one estimate that serves every region."""
    return [entry.name for entry in SOURCES if entry.shareable]
