"""The Python entry points of a reconstruction, and the one resolver of what they are given."""

import os
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

from spr._core.errors import InputError, suggest
from spr._core.settings import choices_of, rules_of
from spr._core.signatures import keyword, with_keywords
from spr._core.writing import sha256
from spr.datasets import caveats_of
from spr.reconstruction.model import Model, renamed
from spr.reconstruction.sources.registry import TABLES
from spr.reconstruction.study.accounts import tables_in
from spr.reconstruction.study.boundaries import MapLike, read_map
from spr.reconstruction.study.reading import HarvestLike, harvest_sources, read_inputs
from spr.reconstruction.study.study_file import read_study
from spr.report.result import AnalysisResult
from spr.tables.reading.options import ReadOptions, Source, TableLike

# Whatever fits a model imports JAX, and waits until it is needed: `spr check` does without.
if TYPE_CHECKING:
    from spr.reconstruction.diagnostics import Diagnosis
    from spr.reconstruction.results.result import Reconstruction
    from spr.reconstruction.selection.result import Selection
    from spr.reconstruction.study.assemble import StudyTables

_TABLE_OF_ARGUMENT = {entry.argument: entry.name for entry in TABLES}
_KEYWORDS = [
    *(keyword(entry.argument, TableLike | None) for entry in TABLES),
    keyword("model", str | Model | None),
    *(
        keyword(item.name, item.type, None if item.default is MISSING else item.default)
        for item in fields(Model)
        if item.name not in ("name", *_TABLE_OF_ARGUMENT)
    ),
    keyword("options", ReadOptions | None),
    keyword("title", str | None),
]


@with_keywords(_KEYWORDS)
def reconstruct(
    harvest: "HarvestLike | Reconstruction",
    *,
    telemetry: TableLike | None = None,
    harvest_rate: TableLike | None = None,
    removals: TableLike | None = None,
    model: str | Model | None = None,
    options: ReadOptions | None = None,
    title: str | None = None,
    map: MapLike | None = None,
    since: "Reconstruction | str | os.PathLike[str] | None" = None,
    **more: Any,
) -> "Reconstruction":
    """Reconstruct abundance from age-at-harvest data. Each table is a DataFrame or a file.

    Check `result.trusted`: a fit that cannot be trusted has advice, mostly in place of abundance.

    Args:
        harvest: `year`, a column for each age class, `effort`, and perhaps `region` and `sex`.
            Or a list of such files, or a mapping from the age or sex that each holds.
            Or a workbook with a sheet for each table, if no other table is given.
            Or a study file, or an earlier fit (a `Reconstruction`, its `fit.json` or its folder),
            whose model the rest then amends.
        telemetry: `year`, `at_risk`, `harvested`, and perhaps `died`, `age`, `sex` and `region`.
            Or a row for each collar, `id`, `start`, `end`, `fate`, with a `season` in `options`.
        harvest_rate: Outside estimates: `estimate`, `se`, and perhaps `year` and `age`.
        removals: Known removals: `year`, `spring_<age>`, `fall_<age>`.
        model: `state-space`, `ht-re` (the default), `ht-fe`, `aa-re`, `aa-fe`, or a `Model`.
        options: How to read the tables.
        title: For the report.
        map: The regions' boundaries, for the report's maps: a GeoJSON file or dict, or a
            GeoDataFrame. One of its properties must hold the regions' names.
        since: An earlier fit, its file or its folder. The result's `since` then says how the
            estimates have changed and why, and whether the earlier forecast held.
        **more: Any field of `Model`, such as `variance="ml"` or `vulnerability="age"`, and any
            other table by its key in a study file. Two of those are called `survival_estimates`
            and `abundance_estimates` here. `reporting` takes the survey or the model's setting.
    """
    tables = {"telemetry": telemetry, "harvest_rate": harvest_rate, "removals": removals}
    job = resolve(harvest, model=model, options=options, title=title, **tables, **more)
    return replace(job.with_map(map), since=since).fit()


@with_keywords(_KEYWORDS)
def select(
    harvest: "HarvestLike | Reconstruction",
    *,
    try_vulnerability: Sequence[str] = (),
    try_survival: Sequence[str] = (),
    try_recruitment: Sequence[str] = (),
    alpha: float = 0.05,
    **inputs: Any,
) -> "Selection":
    """Choose the fixed effects by AIC, then test each variance, and average over the candidates.

    Args:
        harvest: As for `reconstruct`.
        try_vulnerability: Formulas to try, beside the model's own. By default these are a single
            rate, and a rate by age and by sex where the data allow.
        try_survival: The same for survival.
        try_recruitment: The same for recruits. With no formulas to try, a state-space model tries
            each covariate in each of its three formulas.
        alpha: A variance is dropped if its p-value is above this.
        **inputs: As for `reconstruct`. The model sets the kind of likelihood.
    """
    from spr.reconstruction.selection.procedure import select_model

    tried = (try_vulnerability, try_survival, try_recruitment)
    vulnerability, survival, recruitment = ([f] if isinstance(f, str) else f for f in tried)
    job = resolve(harvest, **inputs)
    return select_model(
        job.read(),
        job.model,
        vulnerability=vulnerability,
        survival=survival,
        recruitment=recruitment,
        alpha=alpha,
    )


@with_keywords(_KEYWORDS)
def diagnose(
    harvest: "HarvestLike | Reconstruction",
    *,
    peels: int = 5,
    jitters: int = 20,
    replicates: int = 200,
    seed: int = 1,
    **inputs: Any,
) -> "Diagnosis":
    """Check whether a fit deserves trust.

    Args:
        harvest: As for `reconstruct`; most simply, its result.
        peels: How many of the last years the retrospective analysis removes, one by one.
        jitters: How many scattered start values to try.
        replicates: How many data sets the self-test simulates and fits.
        seed: Of the starts and the simulated data.
        **inputs: As for `reconstruct`.
    """
    from spr.reconstruction.diagnostics import diagnose_study

    job = resolve(harvest, **inputs)
    return diagnose_study(
        job.read(), job.model, peels=peels, jitters=jitters, replicates=replicates, seed=seed
    )


@dataclass(frozen=True)
class Job:
    """What a call or a command asks for. No table has been opened yet."""

    model: Model
    title: str
    tables: dict[str, Source | tuple[Source, ...]]
    options: ReadOptions | None = None
    file: Path | None = None  # a study file or a saved fit
    earlier: "Reconstruction | None" = None
    regional_models: dict[str, Model] = field(default_factory=dict)
    map: MapLike | None = None
    since: "Reconstruction | str | os.PathLike[str] | None" = None

    def with_map(self, given: MapLike | None) -> "Job":
        """The job with this map, if any, in place of the study file's."""
        return self if given is None else replace(self, map=given)

    def fit(self, study: "StudyTables | None" = None) -> "Reconstruction":
        """Fit the job's tables, or these. A fault in the map or in `since` shows first."""
        from spr.reconstruction.regions import fit_study
        from spr.reconstruction.study.assemble import region_names

        study = study or self.read()
        outlines = self.earlier._outlines if self.earlier else None
        if self.map is not None:
            outlines = read_map(self.map, region_names(study))
        if self.since is None:
            return replace(fit_study(study, self.model), _outlines=outlines)
        # Only now, since it loads the projections.
        from spr.update import open_earlier, update_since

        earlier = open_earlier(self.since, study)
        result = fit_study(study, self.model)
        return replace(result, since=update_since(earlier, result), _outlines=outlines)

    @property
    def paths(self) -> tuple[Path, ...]:
        """Every file that is read, which no output may overwrite."""
        sources = (source for given in self.tables.values() for source in harvest_sources(given))
        named = [self.file, self.map, *(source.path for source in sources)]
        return tuple(dict.fromkeys(Path(path) for path in named if _is_path(path)))

    def read(self) -> "StudyTables":
        from spr.reconstruction.study.assemble import StudyTables

        if (fit := self.earlier) is not None:
            parts = (fit.tables, fit.ages, fit.sources, fit.notes, self.title)
            return StudyTables(*parts, regional_models=self.regional_models)
        if "harvest" not in self.tables:
            cause = "its harvest is counted by [tally], so begin with `spr run`."
            raise InputError(f"{cause} Other commands then take its folder.", str(self.file))
        tables: dict[str, Any] = self.tables
        inputs = read_inputs(**tables, age_groups=self.model.age_groups, options=self.options)
        sources = inputs.sources
        if self.file is not None:
            study = {"table": "study", "file": self.file.name, "sha256": sha256(self.file)}
            sources += (study | {"rows": None},)
        notes = (*caveats_of(source["sha256"] for source in sources), *inputs.notes)
        return StudyTables(inputs.tables, inputs.ages, sources, notes, self.title)


def resolve(
    harvest: "HarvestLike | Reconstruction",
    *,
    model: str | Model | None = None,
    options: ReadOptions | None = None,
    title: str | None = None,
    **more: Any,
) -> Job:
    """The job for a harvest table, a study file or an earlier fit, as amended by the arguments."""
    tables, settings = _sort_arguments(more)
    if isinstance(model, str):
        settings["name"] = model
    chosen = model if isinstance(model, Model) else None
    path = Path(harvest) if _is_path(harvest) else None

    if path and path.suffix.lower() == ".toml":
        study = read_study(path)
        Model.from_dict(study.model, file=str(path))  # Its own faults should name the file.
        return Job(
            model=replace(chosen, **settings) if chosen else Model(**study.model | settings),
            title=title or study.title or "",
            tables=study.data | tables,
            options=options.over(study.options) if options else study.options,
            file=path,
            map=study.map,
        )
    saved, earlier = _earlier_fit(harvest, path)
    if earlier is not None:
        if tables or options not in (None, ReadOptions()):
            raise InputError("an earlier fit brings its own tables; only its model can change.")

        def amended(old: Model) -> Model:
            return replace(chosen or renamed(old, settings.get("name", old.name)), **settings)

        whole, title = amended(earlier.model), earlier.title if title is None else title
        own = {} if whole.joint or chosen else earlier.regional_models
        return Job(whole, title, {}, None, saved, earlier, {k: amended(m) for k, m in own.items()})
    if path and not tables:
        tables = tables_in(path, options)
    several = isinstance(harvest, list | tuple | dict)
    given = {"harvest": harvest_sources(harvest) if several else _source(harvest), **tables}
    return Job(replace(chosen or Model(), **settings), title or "", given, options)


def _earlier_fit(given: Any, path: Path | None) -> tuple[Path | None, "Reconstruction | None"]:
    """The file of a saved fit, and the fit, if that is what was given."""
    is_saved = path is not None and (path.is_dir() or path.suffix.lower() == ".json")
    if not (is_saved or isinstance(given, AnalysisResult)):
        return None, None
    from spr.reconstruction.results.result import Reconstruction
    from spr.reconstruction.results.storage import fit_file, load

    saved = fit_file(path) if path else None
    earlier = load(saved) if saved else given
    return saved, earlier if isinstance(earlier, Reconstruction) else None


def _sort_arguments(arguments: dict[str, Any]) -> tuple[dict[str, Source], dict[str, Any]]:
    """The tables by their names in a study file, and the model's settings."""
    rules = rules_of(Model)
    tables: dict[str, Source] = {}
    settings: dict[str, Any] = {}
    for name, value in arguments.items():
        if name not in rules and name not in _TABLE_OF_ARGUMENT:
            known = [*_TABLE_OF_ARGUMENT, *rules]
            raise InputError(f"there is no argument '{name}'. {suggest(name, known)}")
        if name == "survival" and not isinstance(value, str | None):
            raise InputError("survival is the model's formula; pass a table as survival_estimates.")
        # `reporting` names both a table and a setting, which is known by its few values.
        choices = choices_of(rules[name]) if name in rules.keys() & _TABLE_OF_ARGUMENT else ()
        if _is_path(value) and os.fspath(value) in choices and not os.path.isfile(value):
            settings[name] = os.fspath(value)
        elif name in _TABLE_OF_ARGUMENT:
            tables |= {} if value is None else {_TABLE_OF_ARGUMENT[name]: _source(value)}
        elif value is not None or name == "seasons":
            settings[name] = value
    return tables, settings


def _is_path(value: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(value, str | os.PathLike)


def _source(table: Any) -> Source:
    return table if isinstance(table, Source) else Source(table)
