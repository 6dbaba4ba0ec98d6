"""Reading `prior=`. A record holds no code, so its functions are found among those that today's review is given."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from jaxcl.booking.judgements.values import as_list
from jaxcl.booking.reviews.snapshot import Snapshot, snapshot_of
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.functions import BY_NAME, SINGLE, key_of, tables_of
from jaxcl.reserving import Reference


@runtime_checkable
class StoredReview(Protocol):
    """A review's record, whose class is in a layer above."""

    def functions_needed(self) -> dict[str, int]: ...

    def as_snapshot(self, **functions: Any) -> Snapshot: ...


def read_prior(prior: Any, config: Any, keywords: Mapping[str, Any]) -> tuple[Snapshot, dict[str, Any]]:
    """The prior, and the keywords that are left to declare something today."""
    if not isinstance(prior, StoredReview):
        return snapshot_of(prior), dict(keywords)
    needed = prior.functions_needed()
    settings = config.as_given() if isinstance(config, ReviewSettings) else config
    tables = tables_of(keywords)
    if isinstance(settings, Mapping):
        tables += tables_of(settings)
    functions: dict[str, Any] = {}
    for (option, name), offered in _functions_in(tables).items():
        count = needed.get(key_of(option, name))
        if count and name is None:
            functions[option] = offered[:count]
        elif count:
            functions.setdefault(option, {})[name] = offered[:count]
    snapshot = prior.as_snapshot(**functions)
    if config is not None:
        return snapshot, dict(keywords)
    return snapshot, _not_carried(keywords, needed, snapshot.settings)


def _functions_in(tables: list[Mapping[str, Any]]) -> dict[tuple[str, str | None], list[Any]]:
    """By keyword and name, each different function in order of use."""
    found: dict[tuple[str, str | None], list[Any]] = defaultdict(list)
    for table in tables:
        entries = [(option, None, table.get(option)) for option in SINGLE]
        for option in BY_NAME:
            if isinstance(table.get(option), Mapping):
                entries += [(option, name, given) for name, given in table[option].items()]
        for option, name, given in entries:
            for function in filter(is_code, as_list(given)):
                if not any(function is other for other in found[option, name]):
                    found[option, name].append(function)
    return found


def is_code(value: Any) -> bool:
    """Whether a setting's value is one that a record can only name."""
    return callable(value) or isinstance(value, Reference)


def _not_carried(keywords: Mapping[str, Any], needed: Mapping[str, int], carried: ReviewSettings) -> dict[str, Any]:
    """A function that is only given again stays where the prior had it, which may be in one segment alone."""
    left = dict(keywords)
    for option in SINGLE:
        if option in needed and any(map(is_code, as_list(left.get(option)))):
            del left[option]
    for option in BY_NAME:
        if isinstance(left.get(option), Mapping) and left[option]:
            new = {name: given for name, given in left.pop(option).items() if key_of(option, name) not in needed}
            at_the_top = carried.general.declared.get(option, {})
            given_again = {name: given for name, given in at_the_top.items() if key_of(option, name) in needed}
            if new:
                left[option] = given_again | new
    return left
