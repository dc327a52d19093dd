"""What each model makes of a harvest without ages, with several hunts, or with coarse counts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from spr._core.errors import InputError
from spr.reconstruction.data.harvest import by_hunt
from spr.reconstruction.data.managed import managed_groups
from spr.reconstruction.data.observations import Observations, age_name
from spr.reconstruction.model import STATE_SPACE, Model


def check_one_class(data: Observations, model: Model) -> None:
    """Refuse what needs ages."""
    if not model.state_space:
        raise InputError(
            f"the model {model.name} needs two or more age classes, and this harvest has one. "
            f"Use --model {STATE_SPACE}, which needs no ages. If the table does have ages, list "
            "them, youngest first, in the 'ages' option.",
            "harvest",
        )
    if len(data.sexes) > 1 and data.sexes != ("female", "male"):
        raise InputError(
            f"without ages, the groups must be females and males, and not {data.sexes[0]} and "
            f"{data.sexes[1]}. Give one total for each year.",
            "harvest",
        )
    if data.spring_removals is not None or data.fall_removals is not None:
        cause = "without ages, add these animals to the harvest, which is a known removal too."
        raise InputError(cause, "removals")
    if model.joint:
        raise InputError("a joint fit needs ages. Fit the regions one by one (--no-joint).")
    if not model.pooled_oldest:
        raise InputError("pooled_oldest = false needs ages: one class has to keep its survivors.")


def known_removals(data: Observations, model: Model) -> Bool[np.ndarray, "region sex"]:
    """The sexes whose harvest may be set by quota, and so says nothing of their number.

    They are the managed ones. If none is named, they are those without a series of effort.
    """
    shape = data.aged.shape[:2]
    if managed := managed_groups(data, model):
        return np.broadcast_to(np.any(list(managed.values()), axis=(0, 2)), shape)
    # The hunts' own efforts count, since their sum also changes when one of them opens or closes.
    if (given := by_hunt(data).effort) is None:
        return np.ones(shape, dtype=bool)
    # An effort that never changes only marks the seasons that were open.
    effort = np.where(given > 0, given, np.nan)
    varies = np.fmax.reduce(effort, axis=-1) > np.fmin.reduce(effort, axis=-1)
    return ~varies.reshape(shape[0], -1, shape[1]).any(axis=1)


def as_modelled(data: Observations, model: Model) -> Observations:
    """The data with one count a year for each class, unless the model takes them as recorded."""
    if data.permits is not None and not model.state_space:
        raise InputError(f"the model {model.name} cannot use them. Use '{STATE_SPACE}'.", "permits")
    if model.state_space or (data.spans is None and data.hunts is None):
        return data
    for span in data.spans.undivided() if data.spans else ():
        animals = f"{span.sex or 'unsexed'} " * (len(data.sexes) > 1) + "animals"
        raise InputError(
            f"the model {model.name} needs a count for each class, but one count holds the "
            f"{animals} of age {age_name(span, data.ages)}. Use '{STATE_SPACE}'.",
            "harvest",
        )
    lost = (*data.simplified, *_what_is_lost(data))
    return replace(data, spans=None, hunts=None, hunts_added_up=data.hunts, simplified=lost)


def _what_is_lost(data: Observations) -> Iterator[str]:
    better = f"The model {STATE_SPACE} takes the counts as they were recorded."
    if (spans := data.spans) is not None:
        found = spans.nested()
        if (found.own * found.finer).any():
            yield (
                "Animals whose age or sex is only partly known were shared out in proportion to "
                f"the others of their year, and then count as known. {better}"
            )
        if (found.finest.any(axis=(0, 1, 3)) & (spans.flat_members.sum(axis=1) > 1)).any():
            yield f"The unsexed {data.ages[0]} class counts as half of each sex. {better}"
    if data.hunts is not None:
        yield (
            "The hunts were added up, with each one's effort weighted by its average harvest per "
            f"unit of effort. The model {STATE_SPACE} gives each hunt its own harvest rates."
        )
