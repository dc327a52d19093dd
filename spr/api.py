"""The Python entry points that take users' tables: they read and check, then hand over."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from spr._core.errors import InputError, suggest
from spr.reconstruction.diagnostics import Diagnosis, diagnose_study
from spr.reconstruction.model import Model
from spr.reconstruction.regions import fit_study
from spr.reconstruction.results.result import Reconstruction
from spr.reconstruction.selection.procedure import select_model
from spr.reconstruction.selection.result import Selection
from spr.reconstruction.study.assemble import StudyTables
from spr.reconstruction.study.reading import Inputs, read_inputs
from spr.reconstruction.study.study_file import read_study
from spr.tables import ReadOptions, Source

# Arguments, and the reader's names for those tables. `survival` itself is the model's formula.
_TABLES = {
    "telemetry": "telemetry",
    "harvest_rate": "harvest_rate",
    "removals": "removals",
    "effort": "effort",
    "totals": "totals",
    "reporting": "reporting",
    "survival_estimates": "survival",
    "abundance_estimates": "abundance",
    "index": "index",
    "covariates": "covariates",
}


def reconstruct(
    harvest: Any,
    *,
    telemetry: Any = None,
    harvest_rate: Any = None,
    removals: Any = None,
    model: str | Model | None = None,
    options: ReadOptions | None = None,
    title: str | None = None,
    **more: Any,
) -> Reconstruction:
    """Reconstruct abundance from age-at-harvest data. Each table is a DataFrame or a file.

    Check `result.converged`: a fit that cannot be trusted has advice in place of abundance.

    Args:
        harvest: `year`, a column for each age class, `effort`, and perhaps `region` and `sex`.
            Or a study file, or an earlier `Reconstruction`, whose model the rest then amends.
        telemetry: `year`, `at_risk`, `harvested`, and perhaps `died`, `age`, `sex` and `region`.
        harvest_rate: Outside estimates: `estimate`, `se`, and perhaps `year` and `age`.
        removals: Known removals: `year`, `spring_<age>`, `fall_<age>`.
        model: `ht-re` (the default), `ht-fe`, `aa-re`, `aa-fe`, or a `Model`.
        options: How to read the tables.
        title: For the report.
        **more: Any field of `Model`, such as `variance="ml"` or `vulnerability="age"`, and the
            tables `effort`, `totals`, `reporting`, `survival_estimates`, `abundance_estimates`,
            `index` and `covariates`.
    """
    tables = {"telemetry": telemetry, "harvest_rate": harvest_rate, "removals": removals}
    return fit_study(
        *_resolve(harvest, model=model, options=options, title=title, **tables, **more)
    )


def select(
    harvest: Any,
    *,
    try_vulnerability: Sequence[str] = (),
    try_survival: Sequence[str] = (),
    alpha: float = 0.05,
    **inputs: Any,
) -> Selection:
    """Choose the fixed effects by AIC, then test each variance, and average over the candidates.

    Args:
        harvest, **inputs: As for `reconstruct`. The model sets the kind of likelihood.
        try_vulnerability, try_survival: Formulas to try, beside the model's own. By default these
            are a single rate, and a rate by age and by sex where the data allow.
        alpha: A variance is dropped if its p-value is above this.
    """
    c, beta = ([f] if isinstance(f, str) else f for f in (try_vulnerability, try_survival))
    return select_model(*_resolve(harvest, **inputs), vulnerability=c, survival=beta, alpha=alpha)


def diagnose(
    harvest: Any,
    *,
    peels: int = 5,
    jitters: int = 20,
    replicates: int = 200,
    seed: int = 1,
    **inputs: Any,
) -> Diagnosis:
    """Check whether a fit deserves trust.

    Args:
        harvest, **inputs: As for `reconstruct`; most simply, its result.
        peels: How many of the last years the retrospective analysis removes, one by one.
        jitters: How many scattered start values to try.
        replicates: How many data sets the self-test simulates and fits.
        seed: Of the starts and the simulated data.
    """
    study, model = _resolve(harvest, **inputs)
    return diagnose_study(
        study, model, peels=peels, jitters=jitters, replicates=replicates, seed=seed
    )


def tables_of(inputs: Inputs, *, title: str = "", notes: Sequence[str] = ()) -> StudyTables:
    return StudyTables(inputs.tables, inputs.ages, inputs.sources, (*notes, *inputs.notes), title)


def reconstruct_inputs(
    inputs: Inputs, model: Model, *, title: str = "", notes: Sequence[str] = ()
) -> Reconstruction:
    """`reconstruct` for tables that have been read already."""
    return fit_study(tables_of(inputs, title=title, notes=notes), model)


def _resolve(
    harvest: Any,
    *,
    model: str | Model | None = None,
    options: ReadOptions | None = None,
    title: str | None = None,
    **more: Any,
) -> tuple[StudyTables, Model]:
    known = [*_TABLES, *Model().to_dict()]
    for name in more.keys() - set(known):
        raise InputError(f"there is no argument '{name}'. {suggest(name, known)}")
    if not isinstance(more.get("survival", ""), str):
        raise InputError("survival is the model's formula; pass a table as survival_estimates.")
    tables = {_TABLES[n]: table for n, table in more.items() if n in _TABLES and table is not None}
    settings = {name: value for name, value in more.items() if name not in _TABLES}

    def amended(base: Model) -> Model:
        if isinstance(model, Model):
            return replace(model, **settings)
        return replace(base, **{"name": model or base.name, **settings})

    if isinstance(harvest, Reconstruction):
        if tables or options:
            raise InputError("an earlier fit brings its own tables; only its model can change.")
        named = harvest.title if title is None else title
        study = StudyTables(harvest.tables, harvest.ages, harvest.sources, harvest.notes, named)
        return study, amended(harvest.model)
    if isinstance(harvest, str | Path) and Path(harvest).suffix.lower() == ".toml":
        file = read_study(harvest)
        chosen = amended(Model.from_dict(file.model, file=str(harvest)))
        added = {n: t if isinstance(t, Source) else Source(t) for n, t in tables.items()}
        tables, title = file.data | added, title or file.title
        options = options.over(file.options) if options else file.options
    else:
        chosen, tables = amended(Model()), {"harvest": harvest, **tables}
    inputs = read_inputs(**tables, age_groups=chosen.age_groups, options=options)
    return tables_of(inputs, title=title or ""), chosen
