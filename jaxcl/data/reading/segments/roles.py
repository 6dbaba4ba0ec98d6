"""The keys that give columns, sheets and labels their roles, and the usual names of each role."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from jaxcl.data import vocabulary
from jaxcl.data.reading.base.cells import listing
from jaxcl.data.segment import BULK, CLOSED_COUNT, INCURRED, MEASURES, OPEN_COUNT, PAID, REPORTED_COUNT
from jaxcl.data.vocabulary import composed, words
from jaxcl.errors import InputError

OUTSTANDING = "outstanding"
PREMIUM = "premium"
# The measures that are read as triangles. A book keeps outstanding amounts only as part of its incurred ones.
TRIANGLES = tuple(dict.fromkeys([PAID, INCURRED, OUTSTANDING, *MEASURES]))
ROLES = (*TRIANGLES, PREMIUM)

COMPANY = re.compile(r"(?:company|entity|insurer|carrier|syndicate|group|gr)(?: ?(?:name|code|id))?")
SEGMENT = re.compile(
    r"(?:(?:reserving|reserve|business|risk|sub) ?)?"
    r"(?:segment|line|lob|class|cob|product|portfolio|book|unit|division|cover(?:age)?|peril|sparte|branche)"
    r"(?: of business)?(?: ?(?:name|code|id))?|region|territory|country|currency|" + COMPANY.pattern
)
CLAIM = re.compile(r"(?:claim|policy)(?: ?(?:id|no|nr|number|ref|reference|key))?")
UNDERWRITING = re.compile(r"\b(?:underwriting|uw|uy|uwy|yoa|policy|py|treaty)\b|year of account|zeichnungs")
MOVEMENTS = re.compile(r"move|change|delta|\bincr|transaction")
_COUNTS = re.compile(r"(?<!ac)(?<!dis)counts?\b|\bcnt\b|number of|anzahl|nombre|^(?:closed|open)(?: claims)?$")
_KINDS_OF_COUNT = {
    REPORTED_COUNT: re.compile(r"reported|notified|incurred"),
    CLOSED_COUNT: re.compile(r"closed|settled"),
    OPEN_COUNT: re.compile(r"\bopen|outstanding"),
}
_COUNT_WORD = re.compile(r"(?<!ac)(?<!dis)counts?\b|\bcnt\b|\b(?:number|no|num) of\b|\bclaim numbers\b")
_OTHER_COUNTS = re.compile(r"polic|pa(?:id|y)|with|\bnil\b|zero|reopen|ultimate|ibn|ratio|rate\b|factor|average|large")
_NOT_AMOUNTS = re.compile(r"(?<!\bto )\bdate\b|\bfactors?\b")
_PERCENTAGE = re.compile(r"(?<![\d\s])\s*%")  # as in "Paid %". "Paid 100%" is the whole of a shared risk.
_FILE = re.compile(r".*\.(?:csv|tsv|txt|xls[xmb]?|ods|parquet)", re.IGNORECASE)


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
    claims: str | None = None
    currency: str | None = None
    fx: Mapping[str, float] | None = None
    gross_and_net: bool | None = None
    empty_origins: bool | None = None
    reported_count: str | None = None
    closed_count: str | None = None
    open_count: str | None = None

    def __post_init__(self) -> None:
        for name in ROLES:
            self._require(name, str, "the name of a column or a sheet")
        self._require("claims", str, "the path of a file")
        self._require("currency", str, "a code such as 'EUR'")
        self._require("fx", Mapping, "a table of rates, as in { JPY = 0.0067 }")
        self._require("gross_and_net", bool, "true or false")
        self._require("empty_origins", bool, "true or false")
        if self.incurred and self.outstanding and self.paid:
            raise InputError("paid, incurred and outstanding are all named, and two of them give the third.")
        month = self.year_end
        if month is not None and (isinstance(month, bool) or not isinstance(month, Integral) or not 1 <= month <= 12):
            raise InputError(f"year_end must be the number of a month, such as 6 for June, not {month!r}.")
        for code, rate in (self.fx or {}).items():
            if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
                raise InputError(f"The rate of {code} in fx must be a positive number, not {rate!r}.")
            if rate != 1 and str(code).upper() == (self.currency or "").upper():
                raise InputError(f"{code} is the reporting currency, so its rate in fx is 1, and not {rate}.")

    def _require(self, key: str, kind: type, what: str) -> None:
        given = getattr(self, key)
        if given is not None and not isinstance(given, kind):
            raise InputError(f"{key} must be {what}, not {given!r}.")

    @property
    def named(self) -> dict[str, str]:
        """The names that were given, by measure. An empty one says that the measure is not to be used."""
        return {measure: getattr(self, measure) for measure in ROLES if getattr(self, measure) is not None}

    def names_exactly(self, text: Any) -> str | None:
        """The measure whose given name is just this text."""
        return next(
            (measure for measure, name in self.named.items() if name and composed(name) == composed(text)), None
        )

    def measure_of(self, text: Any, *, within: bool = False) -> str | None:
        """The measure that a name stands for. With `within`, a given name may be only some of its words."""
        exact = self.names_exactly(text)
        if exact:
            return exact
        for measure, name in self.named.items():
            if name and (vocabulary.same_name(name, text) or (within and f" {words(name)} " in f" {words(text)} ")):
                return measure
        usual = usual_measure(text)
        return None if usual in self.named else usual

    def measures_of(self, texts: Iterable[Any], *, within: bool = False) -> list[str | None]:
        """The same for each of several names. One that is exactly a given name wins alone."""
        texts = list(texts)
        exact = [self.names_exactly(text) for text in texts]
        loose = [self.measure_of(text, within=within) for text in texts]
        return [own if measure in exact else measure for own, measure in zip(exact, loose, strict=True)]


def usual_measure(text: Any) -> str | None:
    """The measure that a header, a label or a sheet's name usually stands for."""
    name = words(text)
    if _COUNT_WORD.search(name):
        return _usual_count(name)
    if vocabulary.NOT_MONEY.search(re.sub(r"\b(?:year|open)\b", "", name)) or _NOT_AMOUNTS.search(name):
        return None
    if _PERCENTAGE.search(str(text)):
        return None
    if vocabulary.EXPOSURE.fullmatch(name):
        return None if re.search(r"unearned|\bupr\b", name) else PREMIUM
    basis = vocabulary.basis_of(text)
    if basis:
        return basis
    if "bulk" in name:
        return BULK
    return OUTSTANDING if vocabulary.is_case_reserve(text) else None


def _usual_count(name: str) -> str | None:
    """A count of claims that does not say which is one of those reported."""
    kinds = [measure for measure, pattern in _KINDS_OF_COUNT.items() if pattern.search(name)]
    if _OTHER_COUNTS.search(name) or len(kinds) > 1:
        return None
    if kinds:
        return kinds[0]
    return REPORTED_COUNT if "claim" in name else None


def why_unused(name: Any) -> str:
    """Why a column, a label or a sheet of this name has no role."""
    if _COUNTS.search(words(name)):
        return "claim counts"
    return "another was chosen for its measure" if usual_measure(name) else "no role"


def names_a_file(name: str | None) -> bool:
    """Whether the option `premium` is the path of a file, and not the name of a column or a sheet."""
    return bool(name and _FILE.fullmatch(name))


def switch(key: str) -> str:
    """A key that is true or false, as a settings file and the command line spell it."""
    return f"{key}=True (--{key.replace('_', '-')})"


def quoted(names: Iterable[Any]) -> str:
    return listing([repr(str(name)) for name in names])
