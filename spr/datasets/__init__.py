"""The bundled example data."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from spr._core.writing import sha256

__all__ = ["Dataset", "missouri"]

_FOLDER = Path(__file__).parent / "east_ozarks"
_CITATION = (
    "Data from Gast, Skalski, Isabelle and Clawson (2013), PLoS ONE 8(6): e65244, "
    "doi:10.1371/journal.pone.0065244 (CC BY)."
)
_CAVEATS = (
    "The paper's telemetry counts are illegible in the scan, so its own harvest-rate "
    "estimates stand in for them. The level of abundance is therefore borrowed from the "
    "paper and is no independent confirmation of it; the yearly changes and the "
    "variances are estimated afresh.",
    "The tables were model-transcribed from a damaged scan. Six counts of spring removals "
    "had lost digits and are set to the middle of their possible range.",
)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Published tables, with their credit.

    Attributes:
        harvest: By year and age, with effort.
        harvest_rate: Estimates of the harvest rate at mean effort.
        removals: Animals known to have been taken in other hunts.
        production: An index of young by year.
        study: A study file that fits the published model to these tables.
        caveats: What must be said wherever results from these tables are shown.
    """

    harvest: pd.DataFrame
    harvest_rate: pd.DataFrame
    removals: pd.DataFrame
    production: pd.DataFrame
    study: Path
    citation: str
    caveats: tuple[str, ...]


def missouri() -> Dataset:
    """Male wild turkeys in the East Ozarks of Missouri, 1996-2010. See its `caveats`."""
    names = ("harvest", "harvest_rate", "removals", "production")
    return Dataset(
        **{name: pd.read_csv(_FOLDER / f"{name}.csv") for name in names},
        study=_FOLDER / "study.toml",
        citation=_CITATION,
        caveats=_CAVEATS,
    )


def caveats_of(checksums: Iterable[str]) -> tuple[str, ...]:
    """What must be said about results from files with these checksums, if they include ours."""
    return (*_CAVEATS, _CITATION) if sha256(_FOLDER / "harvest_rate.csv") in checksums else ()
