"""Which of a table's columns or labels holds each measure. Names propose, the amounts decide, and a doubt stops."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Generic, TypeVar

import numpy as np

from jaxcl.data.amounts import Floats
from jaxcl.data.reading.base.options import option
from jaxcl.data.reading.segments.reinsurance import both_advice, side_of
from jaxcl.data.reading.segments.roles import OUTSTANDING, PREMIUM, Roles, quoted
from jaxcl.data.segment import BULK, CLOSED_COUNT, COUNTS, GROSS, INCURRED, NET, OPEN_COUNT, PAID, REPORTED_COUNT
from jaxcl.data.vocabulary import says_cumulative, words
from jaxcl.errors import InputError
from jaxcl.findings import Finding, Level

Key = TypeVar("Key")

_WITHOUT_BULK = r"\bcase|reported"
_MAY_BE_A_COUNT = re.compile(r"reported(?: claims)?|claims reported")
_CLOSED = re.compile(r"(?:closed|settled)(?: claims)?|claims (?:closed|settled)")
_OPEN = re.compile(r"open(?: claims)?|claims open")
_INCURRED_OVER_PAID = (0.8, 100)  # the totals of a whole table lie within these
_FEWEST_CLOSED = 0.2  # as a share of the reported claims
_NEARLY_ALL = 0.9  # of the rows
_ROUNDING = 0.01  # as a share of the case reserves


@dataclass
class RoleChoice(Generic[Key]):
    """The key of each measure's column or label, and what was found in choosing."""

    chosen: dict[str, Key] = field(default_factory=dict)
    reasons: dict[Key, str] = field(default_factory=dict)  # why a key with a measure's name was passed over
    findings: list[Finding] = field(default_factory=list)


class Chooser(Generic[Key]):
    """Chooses among `names`. `amounts` gives a key's amounts, and `side` limits the choice to gross or to net."""

    def __init__(
        self,
        names: Mapping[Key, str],
        roles: Roles,
        amounts: Callable[[Key], Floats] | None = None,
        side: str | None = None,
    ) -> None:
        on_side = {None: None, GROSS: (GROSS, None), NET: (NET,)}[side]  # a name that says neither is gross
        self.names = {key: name for key, name in names.items() if on_side is None or side_of(name) in on_side}
        self._roles = roles
        self._amounts = None if amounts is None else cache(amounts)
        self._choice: RoleChoice[Key] = RoleChoice()

    def choose(self, *, within: bool = False, by_row: bool = False) -> RoleChoice[Key]:
        """With `by_row`, the keys are columns of one table of cells, so that their amounts can be compared by row."""
        found: dict[str, list[Key]] = {}
        for key, measure in zip(self.names, self._roles.measures_of(self.names.values(), within=within), strict=True):
            if measure:
                found.setdefault(measure, []).append(key)
        chosen = self._choice.chosen
        if PAID in found:
            chosen[PAID] = self._likeliest(PAID, found.pop(PAID))
        if INCURRED in found and self._roles.incurred is None:
            amounts = self._without_counts(found[INCURRED])
            if not found.get(REPORTED_COUNT):
                found[REPORTED_COUNT] = [key for key in found[INCURRED] if key not in amounts]
            found[INCURRED] = amounts
        counts = self._counts({measure: found.pop(measure, []) for measure in COUNTS})
        needless = []
        if PAID in chosen and found.get(INCURRED):
            needless = found.pop(INCURRED if self._roles.outstanding else OUTSTANDING, [])
        chosen |= {measure: self._likeliest(measure, keys) for measure, keys in found.items() if keys}

        is_without_bulk = INCURRED in chosen and re.search(_WITHOUT_BULK, words(self.names[chosen[INCURRED]]))
        if INCURRED not in chosen and self._roles.bulk and BULK in chosen:
            raise InputError(f"{option(BULK, self._roles.bulk)} is taken out of incurred amounts, and there are none.")
        if INCURRED not in chosen or (is_without_bulk and not self._roles.bulk):
            chosen.pop(BULK, None)
        if by_row and {PAID, INCURRED} <= chosen.keys() and BULK not in chosen and self._roles.bulk is None:
            self._look_for_ibnr(needless)
        self._check_sides()
        chosen |= counts
        return self._choice

    def _total(self, key: Key) -> float:
        assert self._amounts is not None
        return float(np.nansum(self._amounts(key)))

    def _fits_paid(self, key: Key) -> bool:
        """Whether the amounts could be incurred ones, as far as there are paid ones to show it."""
        if self._amounts is None or PAID not in self._choice.chosen:
            return True
        paid = abs(self._total(self._choice.chosen[PAID]))
        least, most = _INCURRED_OVER_PAID
        return least * paid <= abs(self._total(key)) <= most * paid

    def _without_counts(self, keys: list[Key]) -> list[Key]:
        """Whole numbers under "Reported" are counts if closed claims stand beside them, or another column fits."""
        if self._amounts is None:
            return keys
        closed = [key for key, name in self.names.items() if _CLOSED.fullmatch(words(name))]
        for key in keys:
            if not _MAY_BE_A_COUNT.fullmatch(words(self.names[key])) or np.nansum(self._amounts(key) % 1):
                continue
            total = self._total(key)
            is_beside_closed = any(_FEWEST_CLOSED * total <= self._total(other) <= total for other in closed)
            if is_beside_closed or (not self._fits_paid(key) and any(map(self._fits_paid, keys))):
                self._choice.reasons[key] = "claim counts"
        return [key for key in keys if key not in self._choice.reasons]

    def _counts(self, found: Mapping[str, list[Key]]) -> dict[str, Key]:
        """Beside other counts, a bare "Closed" or "Open" is one too. Of several that were not named, none is taken."""
        named = self._roles.named
        bare = {CLOSED_COUNT: _CLOSED, OPEN_COUNT: _OPEN} if any(found.values()) else {}
        counts = {}
        for measure, keys in found.items():
            if named.get(measure) and keys:
                counts[measure] = self._likeliest(measure, keys)
            elif measure not in named:
                if not keys and measure in bare:
                    keys = [key for key, name in self.names.items() if bare[measure].fullmatch(words(name))]
                if len(keys) == 1 and (self._amounts is None or not np.nansum(self._amounts(keys[0]) % 1)):
                    counts[measure] = keys[0]
        for key in counts.values():
            self._choice.reasons.pop(key, None)
        return counts

    def _likeliest(self, measure: str, keys: list[Key]) -> Key:
        """One of several names for a measure, if the others are only the same amounts in a less useful form."""
        # Beside a plain "Paid", "Paid to date" may only repeat the latest amount.
        keys = [key for key in keys if "to date" not in words(self.names[key])] or keys
        paid = self._choice.chosen.get(PAID)
        side = None if paid is None else side_of(self.names[paid])
        if side:
            keys = [key for key in keys if side_of(self.names[key]) == side] or keys
        fitting = [key for key in keys if measure != INCURRED or len(keys) == 1 or self._fits_paid(key)] or keys
        level = r"gross|\bdir" if side == GROSS else r"\bnet"
        preferred = {INCURRED: [_WITHOUT_BULK], PREMIUM: ["prem", "earn", level]}.get(measure, [])
        for pattern in [*preferred, r"\bcum"]:
            matching = [key for key in keys if re.search(pattern, words(self.names[key]))]
            if set(matching) & set(fitting):
                keys = matching
        if len(keys) == 1:
            return keys[0]

        def rank(key: Key) -> tuple[bool, bool, float, int]:
            size = 0.0 if self._amounts is None else abs(self._total(key))
            return key not in fitting, words(self.names[key]) != measure, -size, len(self.names[key])

        names = [self.names[key] for key in sorted(keys, key=rank)]
        none = "" if measure == PAID else ", or give an empty name to use none"
        raise InputError(
            f"The {measure} amounts could be in {quoted(names)}. Choose with {option(measure, names[0])}{none}."
            f"{both_advice(names)}"
        )

    def _look_for_ibnr(self, case_keys: list[Key]) -> None:
        """Set incurred against the table's own case reserves and IBNR, which show whether it includes the IBNR."""
        assert self._amounts is not None
        chosen = self._choice.chosen
        ibnr_keys = [key for key, name in self.names.items() if re.search(r"\bibnr\b|bulk", words(name))]
        ibnr_keys = [key for key in ibnr_keys if key not in chosen.values()]
        if not (case_keys or ibnr_keys) or says_cumulative(self.names[chosen[PAID]]) is False:
            return
        unpaid = np.nan_to_num(self._amounts(chosen[INCURRED]) - self._amounts(chosen[PAID]))
        incurred = self.names[chosen[INCURRED]]

        def is_nothing(gap: Floats) -> bool:
            return bool(np.abs(gap).sum() <= _ROUNDING * np.abs(unpaid).sum())

        gaps = {key: unpaid - np.nan_to_num(self._amounts(key)) for key in case_keys}
        for case, gap in gaps.items():
            if is_nothing(gap):
                self._choice.reasons[case] = "it agrees with incurred less paid"
                return
            for ibnr in ibnr_keys:
                if is_nothing(gap - np.nan_to_num(self._amounts(ibnr))):
                    self._choice.reasons[case] = "it agrees with incurred less paid and bulk"
                    chosen[BULK] = ibnr
                    return
        # What is left unexplained is a doubt only if incurred is large enough to hold it.
        slack = _ROUNDING * np.abs(unpaid).mean()
        for key in case_keys or ibnr_keys:
            name = self.names[key]
            has_room = np.mean(unpaid - np.nan_to_num(self._amounts(key)) >= -slack) >= _NEARLY_ALL
            if not has_room or not self._total(key) or re.search(_WITHOUT_BULK, words(incurred)):
                continue
            if case_keys:
                sentence = f"{incurred!r} is more than paid plus {name!r}, so it may include IBNR."
            else:
                sentence = f"{incurred!r} was taken as paid plus case reserves, though it may include {name!r}."
            advice = f"If it does, give {option(OUTSTANDING if case_keys else BULK, name)}."
            self._choice.findings.append(Finding.warning("incurred_may_hold_ibnr", sentence, advice, place=incurred))
            return

    def _check_sides(self) -> None:
        claims = [self.names[key] for measure, key in self._choice.chosen.items() if measure != PREMIUM]
        if {GROSS, NET} <= set(map(side_of, claims)):
            sentence = f"Gross and net amounts are mixed in one book: {quoted(claims)}."
            advice = f"Name columns of one kind, or leave one out as in {option(INCURRED, '')}."
            self._choice.findings.append(Finding("gross_with_net", Level.STOP, sentence, advice, place=quoted(claims)))
