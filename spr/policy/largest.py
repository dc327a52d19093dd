"""The question backwards: the largest harvest that keeps the risk within a stated chance.

Every value meets the same random numbers, so risk rises with the harvest without noise, and a grid
that narrows a few times finds where it crosses.
"""

import copy
import math
from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from spr._core.settings import Settings
from spr.policy.batches import CELL_BLOCK, batches, run_batch, yearly_columns
from spr.policy.measures import is_final
from spr.policy.models.base import PolicyModel, PolicyParameter
from spr.policy.models.reconstructed.groups import QUOTA, split_key
from spr.policy.models.reconstructed.model import CONTROLS, Start, cohorts_of, sampler_of
from spr.policy.reading import read_policy
from spr.policy.specification import Policy, Setting, grid

RISK = PolicyParameter(low=0.001, high=1)
_PASSES = 4
# A fit cannot speak for an effort or a vulnerability beyond this multiple of the usual one.
_FURTHEST = 3.0


def read_search(file: Settings, start: Start) -> Policy:
    """The policy with `[largest]`'s control as its only alternative."""
    table = file.table("largest").allow(["control", "risk"])
    RISK.read(table, "risk")
    control = table.text("control", QUOTA)
    if control not in (*CONTROLS, QUOTA) and not split_key(control):
        examples = "'quota', 'female_quota', 'effort', 'relative_effort' or 'rate'"
        raise table.error("control", f"cannot be '{control}'. Give one such as {examples}.")
    settings = copy.deepcopy(dict(file.values))
    for unused in ("packages", "decision", "sensitivity"):
        settings.pop(unused, None)
    settings["alternatives"] = {control: [0]}
    # The search takes the place of whatever else would set the same harvest.
    replaced = [control, *(CONTROLS if control in (*CONTROLS, QUOTA) else ())]
    for key in replaced:
        settings.get("rule", {}).pop(key, None)
    policy = read_policy(Settings(settings, file.file), start)
    if "risk" not in policy.measures:
        raise table.error("risk", "needs a floor to stay above: --below, or 'quasi_extinction'.")
    return policy


def largest(policy: Policy) -> pd.DataFrame:
    """A row for each region and scenario of a policy from `read_search`."""
    (control,), stated = policy.alternatives, policy.file.values["largest"]["risk"]
    rows = []
    for _, scenario in grid(policy.scenarios).iterrows():
        model = policy.models[scenario.get("region", policy.values["region"])]
        status, found, least = _search(
            policy, scenario.to_dict(), _furthest(control, model), stated
        )
        beside = {"unavoidable_risk": least, "last_harvest": _last_harvest(control, model)}
        note = _note(policy, model, status, found | beside, stated)
        measures = found if status == "found" else dict.fromkeys(found, np.nan)
        question = {"control": control, "stated_risk": stated, "status": status}
        rows.append({**scenario, **question, **measures, **beside, "note": note})
    return pd.DataFrame(rows)


def courses(policy: Policy, found: pd.DataFrame) -> pd.DataFrame:
    """As `by_year`, under each value of `largest`; or with no harvest, where none is safe."""
    (control,) = policy.alternatives
    found = found[found["status"] != "unlimited"]
    cells = found[list(policy.scenarios)].assign(**{control: found["value"].fillna(0.0)})
    tables = []
    for rows, batch in batches(policy, cells.reset_index(drop=True)):
        yearly = yearly_columns(run_batch(batch))
        years = np.tile(batch.model.first_year + np.arange(policy.years), len(rows))
        tables.append(cells.iloc[np.repeat(rows, policy.years)].assign(year=years, **yearly))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _last_harvest(control: str, model: PolicyModel) -> float:
    """Of the animals that the control is for, as the fit has it."""
    draws = sampler_of(model).fit.draw(200, seed=0)
    shares = 1.0 if draws.hunt_shares is None else draws.hunt_shares
    taken = ((draws.abundance - draws.spring_removals) * draws.harvest_rate)[:, None] * shares
    for own in cohorts_of(model).group_controls:
        if own.name == control:
            taken = taken * own.group.in_hunts(taken.shape[1])[..., 0, 0]
    return float(f"{np.median(taken.sum(axis=(1, 2, 3))):.2g}")


def _furthest(control: str, model: PolicyModel) -> float:
    """The largest value worth trying."""
    if control == "rate":
        return 1.0
    if control == "effort":
        return _FURTHEST * (model.usual_effort or 1.0)
    if _counts_animals(control):
        return float(sampler_of(model).fit.abundance["estimate"].dropna().iloc[-1])
    return _FURTHEST


def _counts_animals(control: str) -> bool:
    return control.endswith((QUOTA, "permits"))


def _search(
    policy: Policy, scenario: Mapping[Hashable, Setting], furthest: float, stated: float
) -> tuple[str, dict[str, float], float]:
    """The status, the value at which the search ended with its measures, and the risk at 0."""
    (control,), low, high, least = policy.alternatives, 0.0, furthest, 1.0
    yields = [name for name in policy.measures if name.endswith("yield") and not is_final(name)]
    for _ in range(_PASSES):
        values = sorted({low, high, *_round_values(low, high, _counts_animals(control))})
        cells = pd.DataFrame({**scenario, control: values})
        ((_, batch),) = batches(policy, cells, keep=("risk", *yields))
        found = pd.DataFrame({"value": values, **run_batch(batch)}).drop(columns="overflowed")
        least = min(least, found["risk"].iloc[0])
        safe = int((found["risk"] <= stated).cumprod().sum())
        last = {str(name): value for name, value in found.iloc[max(safe - 1, 0)].items()}
        if safe in (0, len(values)):
            return ("unlimited" if safe else "none"), last, least
        if len(values) < CELL_BLOCK:  # Rounding has left nothing between these values.
            break
        low, high = values[safe - 1], values[safe]
    return "found", last, least


def _round_values(low: float, high: float, whole: bool) -> Iterator[float]:
    """Values between the two, to three digits: more would be Monte Carlo error."""
    for value in np.linspace(low, high, CELL_BLOCK)[1:-1]:
        rounded = float(f"{value:.3g}")
        yield float(np.clip(math.floor(rounded) if whole else rounded, low, high))


def _note(
    policy: Policy, model: PolicyModel, status: str, found: Mapping[str, float], stated: float
) -> str:
    (control,), first = policy.alternatives, model.first_year
    name, last = control.replace("_", " "), first + policy.years
    chance = f"the chance of falling to the floor in {first}-{last}"
    recent = f"The harvest of {first - 1} was about {found['last_harvest']:,.0f}."
    if status == "none":
        return (
            f"The risk sets no {name}: even at 0, {chance} is {found['risk']:.1%}, above the "
            f"{100 * stated:g}% allowed. No {name} can change that much of it, which includes the "
            f"count of {first}, so it is no advice to close the season. {recent} `spr advise` "
            "gives the quota that holds a herd or moves it to a goal."
        )
    value = f"{found['value']:,.6g}"
    if status == "unlimited":
        return (
            f"The risk does not limit the {name}. Even at {value}, the most that was tried, "
            f"{chance} is {found['risk']:.1%}. Check the floor, and what is assumed of recruitment."
        )
    note = f"The {name} can be up to {value} in each year. Then {chance} is {found['risk']:.1%}"
    note += f", and {found['unavoidable_risk']:.1%} even at 0. {recent}"
    if control not in (*CONTROLS, QUOTA):
        main = next(iter(model.controls))
        usual = policy.values.get(main, model.controls[main].default)
        if main not in policy.scenarios:
            note += f" Otherwise the {main.replace('_', ' ')} is {usual:,.6g}."
    return note
