"""Which column, sheet or label holds which measure, and which columns tell segments apart."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

from jaxcl.data import vocabulary
from jaxcl.data.reading.base.cells import listing
from jaxcl.data.reading.base.options import option
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError

PAID, INCURRED, OUTSTANDING, BULK, PREMIUM = ROLES = ("paid", "incurred", "outstanding", "bulk", "premium")

COMPANY = re.compile(r"(?:company|entity|insurer|carrier|syndicate|group|gr)(?: ?(?:name|code|id))?")
SEGMENT = re.compile(
    r"(?:(?:reserving|reserve|business|risk|sub) ?)?"
    r"(?:segment|line|lob|class|cob|product|portfolio|book|unit|division|cover(?:age)?|peril|sparte|branche)"
    r"(?: of business)?(?: ?(?:name|code|id))?|region|territory|country|currency|" + COMPANY.pattern
)
CLAIM = re.compile(r"(?:claim|policy)(?: ?(?:id|no|nr|number|ref|reference|key))?")
UNDERWRITING = re.compile(r"\b(?:underwriting|uw|uy|uwy|yoa|policy|py|treaty)\b|year of account|zeichnungs")
MOVEMENTS = re.compile(r"move|change|delta|\bincr|transaction")
_WITHOUT_BULK = re.compile(r"\bcase|reported")
_NOT_A_NAME = re.compile(
    r"paid|payments?|incurred|reported|outstanding|unpaid|os|o|s|oslr|ocr|rbns|case|estimates?|reserves?|bulk|premiums?"
    r"|prem|exposures?|earned|written|claims?|loss(?:es)?|amounts?|triangles?|tri|cum|cumulative|incr|incremental|data"
    r"|sheet\d*|table\d*|development"
)
Key = TypeVar("Key")


@dataclass(frozen=True)
class Roles:
    """What the user has said of a source's segments and measures. None means "find it by its usual names"."""

    by: tuple[str, ...] | None = None
    paid: str | None = None
    incurred: str | None = None
    outstanding: str | None = None
    bulk: str | None = None
    premium: str | None = None
    year_end: int | None = None

    def __post_init__(self) -> None:
        for name in ROLES:
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be the name of a column or a sheet, not {getattr(self, name)!r}.")
        if self.incurred and self.outstanding and self.paid:
            raise InputError("paid, incurred and outstanding are all named, and two of them give the third.")
        month = self.year_end
        if month is not None and (isinstance(month, bool) or not isinstance(month, Integral) or not 1 <= month <= 12):
            raise InputError(f"year_end must be the number of a month, such as 6 for June, not {month!r}.")

    @property
    def named(self) -> dict[str, str]:
        """The names that were given, by measure. An empty one says that the measure is not to be used."""
        return {measure: name for measure in ROLES if (name := getattr(self, measure)) is not None}

    def measure_of(self, text: Any, *, within: bool = False) -> str | None:
        """The measure that a name stands for. With `within`, a given name may be only some of its words."""
        for measure, name in self.named.items():
            if name and (vocabulary.same_name(name, text) or (within and f" {words(name)} " in f" {words(text)} ")):
                return measure
        usual = usual_measure(text)
        return None if usual in self.named else usual

    def choose(self, names: Mapping[Key, str], *, within: bool = False) -> dict[str, Key]:
        """For each measure that any of the names stands for, the key of the one to read."""
        found: dict[str, list[Key]] = {}
        for key, name in names.items():
            if measure := self.measure_of(name, within=within):
                found.setdefault(measure, []).append(key)
        if {PAID, INCURRED} <= found.keys():
            found.pop(INCURRED if self.outstanding else OUTSTANDING, None)
        chosen = {measure: _likeliest(measure, keys, names) for measure, keys in found.items()}
        if INCURRED not in chosen or (not self.bulk and _WITHOUT_BULK.search(words(names[chosen[INCURRED]]))):
            if self.bulk and BULK in chosen:
                raise InputError(f"{option('bulk', self.bulk)} is taken out of incurred amounts, and there are none.")
            chosen.pop(BULK, None)
        return chosen

    def segment_in(self, title: str) -> str:
        """What is left of a title such as "Motor paid claims" without the words for its measure."""
        given = {word for name in self.named.values() for word in words(name).split()}
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
        kept = [w for w in re.findall(r"[^\W_]+", spaced) if not (_NOT_A_NAME.fullmatch(words(w)) or words(w) in given)]
        return " ".join(kept)


def usual_measure(text: Any) -> str | None:
    """The measure that a header, a label or a sheet's name usually stands for."""
    name = words(text)
    if vocabulary.NOT_MONEY.search(re.sub(r"\b(?:year|open)\b", "", name)) or re.search(r"\b(?:date|factors?)\b", name):
        return None
    if vocabulary.EXPOSURE.fullmatch(name):
        return None if re.search(r"unearned|\bupr\b", name) else PREMIUM
    if basis := vocabulary.basis_of(text):
        return basis
    return BULK if "bulk" in name else OUTSTANDING if vocabulary.is_case_reserve(text) else None


def _likeliest(measure: str, keys: list[Key], names: Mapping[Key, str]) -> Key:
    """One of several names for a measure, if the others are only the same amounts in a less useful form."""
    is_gross = any(re.search("gross|direct", words(name)) for name in names.values() if usual_measure(name) == PAID)
    level = r"gross|\bdir" if is_gross else r"\bnet"
    preferred = {INCURRED: [_WITHOUT_BULK.pattern], PREMIUM: ["prem", "earn", level]}.get(measure, [])
    for pattern in [*preferred, r"\bcum"]:
        keys = [key for key in keys if re.search(pattern, words(names[key]))] or keys
    if len(keys) > 1:
        raise InputError(
            f"The {measure} amounts could be in {quoted(names[key] for key in keys)}. Choose with "
            f"{option(measure, names[keys[0]])}{'' if measure == PAID else ', or give an empty name to use none'}."
        )
    return keys[0]


def quoted(names: Iterable[Any]) -> str:
    return listing([repr(str(name)) for name in names])
