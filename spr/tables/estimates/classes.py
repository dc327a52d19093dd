"""The classes of the harvest that a word such as calf, cow or 'yearling bull' stands for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from spr._core.errors import InputError
from spr.tables.words.text import column_key, listing
from spr.tables.words.vocabulary import ADULT, YOUNG, match_age, meaning, sex_in, without_sex


class NamedClasses(NamedTuple):
    sexes: Sequence[str | None]
    ages: Sequence[str]
    age_groups: Mapping[str, Sequence[str]]

    def named(self, words: str) -> Bool[np.ndarray, "sex age"]:
        """A word for a sex alone, such as cow, leaves out the young of the year."""
        sex = sex_in(words)
        if sex and sex not in self.sexes:
            lacks = "has none" if any(self.sexes) else "is not split by sex"
            raise InputError(f"'{words}' means {sex}s, and the harvest {lacks}.")
        ages = {column_key(age) for age in self._ages(words)}
        return np.outer(
            [sex in (None, own) for own in self.sexes], [column_key(a) in ages for a in self.ages]
        )

    def _ages(self, words: str) -> Sequence[str]:
        for group, members in self.age_groups.items():
            if column_key(group) in (column_key(words), column_key(without_sex(words)[0])):
                return [str(age) for age in members]
        said, first = meaning(words), meaning(self.ages[0])
        has_young = len(self.ages) > 1 and (first is None or first.rank in (None, YOUNG))
        if said and said.sex and (said.presumed or said.rank is None):
            return self.ages[has_young:]
        if age := match_age(words, self.ages):
            return [age]
        if said and said.rank == ADULT:
            return self.ages[has_young:]
        if said and said.rank == YOUNG and has_young:
            return self.ages[:1]
        raise InputError(
            f"'{words}' is none of the harvest's ages ({listing(self.ages, most=20)}), and none "
            "of the model's age_groups."
        )

    def describe(self, members: Bool[np.ndarray, "sex age"]) -> str:
        """As 'females of the ages yearling to adult'."""
        sexes = [sex for sex, own in zip(self.sexes, members, strict=True) if own.any()]
        places = np.flatnonzero(members.any(axis=0))
        ages = [self.ages[place] for place in places.tolist()]
        who = f"{sexes[0]}s" if len(sexes) == 1 and sexes[0] else "animals"
        if len(ages) == len(self.ages):
            return f"{who} of all ages"
        unbroken = len(ages) > 2 and np.ptp(places) < len(ages)
        which = f"{ages[0]} to {ages[-1]}" if unbroken else " and ".join(ages)
        return f"{who} in the class{'es' * (len(ages) > 1)} {which}"
