"""What a reader should know about whose harvest the fit takes to be managed."""

from collections.abc import Iterator

import numpy as np

from spr.reconstruction.data.managed import managed_groups, sets_females_apart
from spr.reconstruction.data.years import name_years
from spr.reconstruction.fitting.prepare import Prepared
from spr.tables.estimates.classes import NamedClasses

_WINDOW = 3  # years that are averaged
# The sexes have moved apart if their ratio changes by this factor, and by so many standard errors.
_FACTOR, _ERRORS = 1.3, 5.0


def warnings(prepared: Prepared, region: int) -> Iterator[str]:
    data, model = prepared.observations, prepared.model
    if len(data.ages) > 1 and not sets_females_apart(data, model):
        yield from _sexes_move_apart(prepared, region)
    if data.permits is None:
        return
    issued = data.permits.issued[region]
    for name, known in zip(data.permits.names, ~np.isnan(issued), strict=True):
        if not known.any():
            yield f"No permits are given here for '{name}', so changes in them are not known."
        elif years := name_years(~known, data.years):
            yield (
                f"The permits for '{name}' are not known in {years}. They are taken to be like "
                "those of the nearest years."
            )
    if len(data.sexes) > 1 and not model.managed and "all" in data.permits.names:
        yield (
            "The permits name no sex, so they are taken to cover both. If they are for females "
            "or antlerless animals, say so: --managed female, or --managed antlerless."
        )


def assumptions(prepared: Prepared) -> Iterator[str]:
    data = prepared.observations
    if len(data.ages) == 1:  # Its managed harvest is a known removal, which is said elsewhere.
        return
    classes, rest = (
        NamedClasses(data.sexes, data.ages, {}),
        "Either sex's hunt may also have changed.",
    )
    if len(data.sexes) == 1 or sets_females_apart(data, prepared.model):
        rest = (
            "Where it moves apart from that of any other animals, their hunt is taken to have "
            "stayed as it was."
        )
    for name, members in managed_groups(data, prepared.model).items():
        who = "; ".join(
            classes.describe(members * (np.arange(len(members)) == sex)[:, None])
            for sex in np.flatnonzero(members.any(axis=1))
        )
        yield f"Managers set the harvest of '{name}' ({who}). {rest}"


def _sexes_move_apart(prepared: Prepared, region: int) -> Iterator[str]:
    """Whether the ratio of the sexes' harvests, for their effort and permits, has shifted."""
    data, harvest = prepared.observations, prepared.harvest
    if len(data.sexes) != 2:
        return
    usable = (harvest.tallied[region] & (harvest.total[region] > 0)).all(axis=0)
    if usable.sum() < 2 * _WINDOW:
        return
    logs = np.log(harvest.total[region][:, usable] / harvest.effort[region][:, usable])
    if data.permits is not None:
        logs -= prepared.arrays.own.log_permits[region, :, :, -1].mean(axis=0)[:, usable]
    ratio, years = logs[0] - logs[1], data.years[usable[: len(data.years)]]
    means = np.convolve(ratio, np.ones(_WINDOW) / _WINDOW, "valid")
    # Second differences measure the noise of single years, and not a steady change.
    noise = np.sqrt(np.mean(np.diff(ratio, 2) ** 2) / 6 / _WINDOW)
    if np.ptp(means) < max(np.log(_FACTOR), _ERRORS * noise):
        return
    first, last = sorted((int(means.argmin()), int(means.argmax())))
    spans = [f"{years[place]}-{years[place + _WINDOW - 1]}" for place in (first, last)]
    how = "" if prepared.plan.state_space else "--model state-space "
    yield (
        f"The sexes' harvests have moved apart: the {data.sexes[0]} harvest changed by "
        f"{np.expm1(means[last] - means[first]):+.0%} against the {data.sexes[1]} harvest from "
        f"{spans[0]} to {spans[1]}. The data cannot tell whose hunt changed, and the last years "
        "can then be wrong by half. If managers changed the females' permits or season, say so "
        f"with {how}--managed female, or give --permits. If the males' rules changed, put that in "
        "the formula of --vulnerability."
    )
