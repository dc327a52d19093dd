"""The words that agencies use for age and sex: what each means, and which age class it names."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from spr._core.errors import InputError
from spr.tables.words.text import column_key, listing

# An age's rank is its completed years; the two open-ended words sort after every number.
YOUNG, YEARLING, SUBADULT, ADULT = 0.0, 1.0, 1000.0, 2000.0
STANDARD_NAMES = {YOUNG: "juvenile", YEARLING: "yearling", SUBADULT: "subadult", ADULT: "adult"}
UNKNOWN = "unknown"

AGE_WORDS = {
    **dict.fromkeys(["juvenile", "juv", "young", "yoy", "hy", "immature", "imm", "poult"], YOUNG),
    **dict.fromkeys(["fawn", "calf", "cub", "kit", "kitten", "pup", "chick", "lamb", "kid"], YOUNG),
    **dict.fromkeys(["jake", "jenny", "jennie", "button", "j"], YOUNG),
    **dict.fromkeys(["yearling", "yrlg", "ylg", "sy"], YEARLING),
    "subadult": SUBADULT,
    **dict.fromkeys(["adult", "ad", "a", "ahy", "asy", "longbeard"], ADULT),
}
# Adults, unless the label says otherwise, as in "juvenile hen".
ADULT_BY_DEFAULT = frozenset({"tom", "gobbler", "hen"})
_SEX_WORDS = {
    **dict.fromkeys(["male", "m", "buck", "bull", "boar", "ram", "drake", "rooster"], "male"),
    **dict.fromkeys(["cock", "jake", "tom", "gobbler", "longbeard", "button"], "male"),
    **dict.fromkeys(["female", "f", "doe", "cow", "sow", "ewe", "hen"], "female"),
    **dict.fromkeys(["jenny", "jennie"], "female"),
}
# Unlike cow and bull, these words take in the young.
SEX_ALONE = re.compile(r"(fe)?males?|[mf]", re.IGNORECASE)
_UNKNOWN_WORDS = frozenset({"unknown", "unk", "unkn", "u", "undetermined", "unclassified", "?"})
_FILLERS = frozenset(
    {"age", "aged", "class", "sex", "year", "yr", "old", "bearded", "harvest", "harvested"}
    | {"kill", "killed", "count", "n", "number", "of", "wing"}
)
_PHRASES = {
    r"after hatch(ing)? year": "ahy",
    r"after second year": "asy",
    r"hatch(ing)? year": "hy",
    r"second year": "sy",
    r"young of (the )?year": "yoy",
    r"sub adult": "subadult",
    r"(not|un|no) ?aged?|not (recorded|known|determined)|unsexed": "unknown",
    r"calves": "calf",
}
_KNOWN = frozenset({*AGE_WORDS, *_SEX_WORDS, *_UNKNOWN_WORDS, *_FILLERS})
TOTAL = re.compile(
    r"((grand |sub-? ?)?totals?|sum|mean|average|all years)( \(.*\)| (for|of|all) .*| [\d -]+)?:?"
    r"|.+ (sub-?)?totals?:?",
    re.IGNORECASE,
)
POOLED = frozenset({"all", "both", "pooled", "combined", "either", "any", "all ages", "both sexes"})
WHOLE_AREA = frozenset(
    {"all", "state", "statewide", "state-wide", "state wide", "whole state", "entire state"}
    | {"provincewide", "province-wide", "overall"}
    | {
        f"all {places}"
        for places in ("regions", "units", "zones", "counties", "districts", "areas")
    }
)
MAX_AGES = 40
_SETTLE = "List the age classes, youngest first, in the 'ages' option."


@dataclass(frozen=True)
class Meaning:
    """What a label such as 'Juvenile Male (Jake)' says.

    Attributes:
        word: The user's word for the age, in lower case; None if the label gives no age.
        rank: Its place among the ages.
        number: The age itself, if the label is a number.
        plus: Whether it is an open class, such as 3+.
        sex: "male", "female" or None.
        sex_stated: Whether a word of its own gives the sex: 'HY male', but not 'jake'.
        unknown: Whether the label has a word like 'unknown'.
        presumed: Whether the age is only the usual sense of a word for the sex, as with 'hen'.
    """

    word: str | None = None
    rank: float | None = None
    number: float | None = None
    plus: bool = False
    sex: str | None = None
    sex_stated: bool = False
    unknown: bool = False
    presumed: bool = False


def _tokens(label: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", label)).lower()
    text = re.sub(r"(?<=\d),(?=\d)", ".", text).replace("1\u20442", ".5")
    text = re.sub(r"^[ax]_?(?=\d)", "", text)  # A0, A1; and R's X before a heading that is a number
    text = re.sub(r"(?<=\d)[ _]?(plus|(and|or) (older|over|up))\b", "+", text)
    text = re.sub(r"(?<=\d) (?=\+)", "", text)
    text = " ".join(re.sub(r"[_/(),:;\[\]]|(?<=[a-z])-|-(?=[a-z])|\.(?!\d)", " ", text).split())
    for phrase, word in _PHRASES.items():
        text = re.sub(rf"\b({phrase})\b", word, text)
    return re.findall(r"[0-9]*\.?[0-9]+\+?|[a-z]+|\S", text)


@lru_cache(maxsize=4096)
def meaning(label: str) -> Meaning | None:
    """None if any part of the label is not understood, or its parts contradict each other."""
    ages: list[tuple[str, float]] = []
    numbers, defaults, sexes = [], [], set()
    stated = unknown = False
    for token in _tokens(label[:200]):
        word = token if token in _KNOWN or len(token) < 3 else token.removesuffix("s")
        if re.fullmatch(r"([0-9]{1,2}(\.[0-9]+)?|\.[0-9]+)\+?", token):
            numbers.append(token)
        elif word not in _KNOWN:
            return None
        if word in AGE_WORDS:
            ages.append((token, AGE_WORDS[word]))
        elif word in ADULT_BY_DEFAULT:
            defaults.append(token)
        if word in _SEX_WORDS:
            sexes.add(_SEX_WORDS[word])
            stated |= word not in AGE_WORDS and word not in ADULT_BY_DEFAULT
        unknown |= word in _UNKNOWN_WORDS
    ranks = {rank for _, rank in ages}
    if len(sexes) > 1 or len(ranks) > 1 or len(numbers) > 1:
        return None
    if defaults and any(word.startswith(("jake", "jenn")) for word, _ in ages):
        return None  # "jake/tom" is one or the other
    sex = next(iter(sexes), None)
    stated |= bool(defaults and (ages or numbers or unknown))
    if numbers:
        number = float(numbers[0].rstrip("+"))
        if ranks - {math.floor(number), SUBADULT, ADULT} or (ranks == {ADULT} and number < 1):
            return None
        word = numbers[0] if sex else label.lower()
        plus = numbers[0].endswith("+")
        return Meaning(word, math.floor(number), number, plus, sex, stated, unknown)
    if not ages and defaults and not unknown:
        return Meaning(defaults[0], ADULT, sex=sex, sex_stated=stated, presumed=True)
    if ages:
        word, rank = ages[0]
        # Keep a phrase such as "hatch year" whole, where it is all that the label says.
        whole = word not in label.lower() and sex is None
        return Meaning(label.lower() if whole else word, rank, None, False, sex, stated, unknown)
    return Meaning(sex=sex, sex_stated=stated, unknown=unknown) if sex or unknown else None


def sex_of(label: str) -> str:
    """'male', 'female', 'unknown', or else the label in lower case."""
    found = meaning(label)
    if found and found.sex:
        return found.sex
    return UNKNOWN if found and found.unknown else label.lower()


def sex_in(label: str) -> str | None:
    """The sex that an age label also gives, if any."""
    said = meaning(label)
    return said.sex if said else without_sex(label)[1]


def is_unknown(label: str) -> bool:
    """Whether the label only says 'unknown'. A lone U may well be a real unit."""
    return len(label) > 1 and label.casefold() in _UNKNOWN_WORDS


def without_sex(label: str) -> tuple[str, str | None]:
    """('spike', 'male') for 'Spike Male': for ages that only the user's own list knows."""
    match = re.fullmatch(r"(?:((?:fe)?male)s?[ _.-]+(.+)|(.+?)[ _.-]+((?:fe)?male)s?)", label, re.I)
    if match is None:
        return label, None
    return match[2] or match[3], (match[1] or match[4]).lower()


def order_ages(found: Iterable[Meaning], error: Callable[[str], InputError]) -> tuple[str, ...]:
    """One label for each age class, youngest first. Classes must be a year apart."""
    classes: dict[float, list[Meaning]] = {}
    for age in found:
        if age.rank is not None:
            classes.setdefault(age.rank, []).append(age)
    ranks = sorted(classes)
    labels = []
    for rank in ranks:
        words = sorted({str(age.word) for age in classes[rank]})
        numbers = {(age.number, age.plus) for age in classes[rank] if age.number is not None}
        if len(numbers) > 1:
            raise error(f"the ages {listing(words)} overlap or fall in the same year of life.")
        if any(age.plus for age in classes[rank]) and rank != ranks[-1]:
            raise error(f"the age {listing(words)} takes in the older ages that are also given.")
        labels.append(words[0] if len(words) == 1 or numbers else STANDARD_NAMES[rank])
    in_years = [rank for rank in ranks if rank < SUBADULT]
    for place, (younger, older) in enumerate(zip(in_years, in_years[1:], strict=False)):
        if older - younger > 1:
            raise error(
                f"there is no age class between '{labels[place]}' and '{labels[place + 1]}'. "
                f"{_SETTLE} If none of that age were taken, also set 'blank_is_zero'."
            )
    if any(rank >= YEARLING for rank in in_years) and any(map(is_ahy, classes[ranks[-1]])):
        raise error(f"'AHY' takes in '{labels[len(in_years) - 1]}', which is also given.")
    return tuple(labels)


def is_ahy(age: Meaning) -> bool:
    """After hatch year: unlike 'adult', it can never leave the yearlings out."""
    return age.word is not None and (age.word == "ahy" or age.word.startswith("after hatch"))


def match_age(label: str, ages: Sequence[str]) -> str | None:
    """The one of `ages` that `label` names, by its own word or by a synonym."""
    keys = {column_key(age): age for age in ages}
    said = meaning(label)
    for spelling in (label, without_sex(label)[0], said and said.word):
        if spelling and column_key(spelling) in keys:
            return keys[column_key(spelling)]
    if said is None or said.rank is None:
        return None
    known = {age: own for age in ages if (own := meaning(age)) and own.rank is not None}
    if is_ahy(said) and len(ages) > 2:
        return None
    same = [age for age, own in known.items() if own.rank == said.rank and own.plus == said.plus]
    return same[0] if len(same) == 1 else None


def check_ages(ages: Sequence[str], error: Callable[[str], InputError]) -> None:
    """Refuse too many classes, or one that is listed twice."""
    if len(ages) > MAX_AGES:
        raise error(f"{len(ages)} age classes are more than the limit of {MAX_AGES}.")
    if len({column_key(age) for age in ages if age}) < len(ages):
        raise error("the 'ages' option lists an age twice, or has a blank.")
    reserved = {"year", "region", "sex", "effort", "totalharvest", "totalharvestse", "unknownage"}
    if clash := [age for age in ages if column_key(age) in reserved]:
        raise error(f"an age class cannot be called '{clash[0]}'.")


def class_of(label: str, ages: Sequence[str]) -> str | None:
    """`match_age`, and the oldest class for any age in years beyond it."""
    if age := match_age(label, ages):
        return age
    if len(ages) < 2:
        return None
    said, before = meaning(label), meaning(ages[-2])
    if said is None or said.number is None or before is None or before.rank is None:
        return None
    return ages[-1] if int(said.number) > before.rank else None
