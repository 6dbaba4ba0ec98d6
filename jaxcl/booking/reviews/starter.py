"""A settings file that states a review's choices, with comments, as the place to start editing."""

import os
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxcl.booking.judgements.following import moves_ratios
from jaxcl.booking.judgements.keys import BY_PATTERN, FOLLOWS_ALL, FOLLOWS_EXCLUSIONS, KEYS, OPEN, WEIGHING
from jaxcl.booking.methods.table import METHODS
from jaxcl.booking.segment.defaults import CLOSED_REASON, CLOSED_WEIGHTS, DEFAULT_REASON
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.reading.segments import keys_to_keep, names_a_file
from jaxcl.data.segment import PAID
from jaxcl.errors import InputError
from jaxcl.exhibits import printable
from jaxcl.functions import NamedFunction, tables_of
from jaxcl.output import AnyPath, check_outputs, has_content, located, path_from, write_whole
from jaxcl.toml import toml_pairs

_MOST_EXAMPLES = 12  # segments that get judgements to start from
_COMMENT_WIDTH = 116


def check_starter_path(path: AnyPath) -> None:
    """Refuse a file that exists, since it may hold judgements that are nowhere else."""
    check_outputs({".toml": path})
    if has_content(path):
        raise InputError(f"{os.fspath(path)} exists, and may hold judgements. Choose another name, or delete it first.")


def write_starter(
    path: AnyPath,
    settings: ReviewSettings,
    segments: Mapping[str, Segment],
    refused: Mapping[str, str],
    source: Any = None,
) -> None:
    """Write the file. With the same data, it gives the same review. It states what is detected in any `source`."""
    check_starter_path(path)
    given = settings.as_given()
    for table in tables_of(given):
        _name_functions(table)
    for key in ("premium", "claims"):  # a settings file names other files from its own folder
        if names_a_file(given.get(key)) or (key == "claims" and given.get(key)):
            given[key] = path_from(Path(located(path)).parent, given[key])
    detected = {} if source is None else keys_to_keep(source, settings.as_given())
    write_whole(path, "\n".join([*_lines(given, detected, segments, refused), ""]).encode())


def _name_functions(table: dict[str, Any]) -> None:
    """Leave the names by which the command finds each function again, among its own or a plugin's."""
    table.pop("methods", None)  # the weights name them
    table.pop("penalties", None)  # and each of these is named by its alpha
    if "constraints" in table:
        table["constraints"] = list(table["constraints"])
    for key, value in table.items():
        if isinstance(value, NamedFunction):
            table[key] = value.name


def _comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="# ")


def _example(table: Mapping[str, Any]) -> list[str]:
    return [f"# {line}" for line in toml_pairs(table)]


def _weights_to_state(
    given: Mapping[str, Any], segments: Mapping[str, Segment], refused: Mapping[str, str]
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The keys that give every segment's weights at the top, and a judgement for each segment that has others."""
    at_top = {key: given[key] for key in WEIGHING if key in given}
    if at_top:
        return at_top, []
    defaults = {
        name: segment.default
        for name, segment in segments.items()
        if segment.default.weights and not segment.choices.is_classical  # that key states them
    }
    if len(defaults) == len(segments) and not refused:
        counts = Counter(tuple(default.weights.items()) for default in defaults.values())
        at_top = {"weights": dict(counts.most_common(1)[0][0])}
        if not given.keys() & {*KEYS, "reason"}:  # a reason at the top is that of all that is declared there
            at_top["reason"] = DEFAULT_REASON
    stated: list[dict[str, Any]] = []
    for name, default in defaults.items():
        if default.weights != at_top.get("weights"):
            stated.append({"segment": name, "weights": default.weights, "reason": default.reason})
        if default.closed:
            origins = [_label(segments[name].origins.tolist()[row]) for row in default.closed]
            stated.append({"segment": name, "origins": origins, "weights": CLOSED_WEIGHTS, "reason": CLOSED_REASON})
    return at_top, stated


def _label(origin: Any) -> int | str:
    return origin if isinstance(origin, int) else str(origin)


def _lines(
    given: dict[str, Any], detected: Mapping[str, Any], segments: Mapping[str, Segment], refused: Mapping[str, str]
) -> Iterator[str]:
    declared = given.pop("judgement", [])
    chosen, stated = _weights_to_state(given, segments, refused)
    given = {key: value for key, value in given.items() if key not in WEIGHING}
    yield from _comment("The settings of a review. Use them with: jaxcl review FILE --config THIS_FILE")
    yield from _comment("The keys at the top apply to every segment, and must stand before the first [[judgement]].")
    if detected:
        yield from ("", *_comment(_DETECTED), *toml_pairs(detected))
    yield from ("", *_comment(f"The weights are over these methods: {', '.join(METHODS)}."))
    yield from toml_pairs(chosen) or _example({"method": "paid_pattern"})
    if "tail" not in given:
        yield from ("", *_comment(_TAIL), *_example({"tail": OPEN}))
    has_paid = all(segment.has_paid for segment in segments.values())
    if has_paid and "tail_half_life" not in given:
        yield from ("", *_comment(_HALF_LIFE), *toml_pairs({"tail_half_life": BY_PATTERN}))
    if "joint_follows" not in given:
        yield from ("", *_comment(_JOINT_FOLLOWS), *toml_pairs({"joint_follows": _joint_follows(segments.values())}))
    if "about" not in given:
        yield from ("", *_comment("The front page. It may also have a reviewer and a commentary."))
        yield from _example({"about": {"title": "", "entity": "", "units": "", "author": ""}})
    if has_paid and "discount" not in given:
        yield from ("", *_comment("An annual rate, or spot rates by year, as in { 1 = 0.03, 10 = 0.04 }."))
        yield from _example({"discount": 0.04})
    if given:
        yield from ("", *_comment("What else was given."), *toml_pairs(given))
    for name, reason in refused.items():
        yield from ("", *_comment(f"Segment {name} was not reviewed. {reason}"))
    if refused:
        yield from _example({"skip": [*given.get("skip", ()), *refused]})
    yield from ("", *_comment(_JUDGEMENTS))
    for table in [*stated, *declared]:
        yield from ("", "[[judgement]]", *toml_pairs(table))
    for number, segment in enumerate(segments.values()):
        yield from _about(segment, with_examples=number < _MOST_EXAMPLES)


_DETECTED = "How the file was read. The next is read in the same way, or refused. An empty name uses no such measure."
_TAIL = (
    f'"{OPEN}" books the case reserves that are expected to be open at the last age, where there are incurred amounts. '
    'A factor such as 1.05, or a curve such as "exponential", takes their place. With 1, methods on paid stop there. '
    "A factor runs from the last age, so to keep it for a longer triangle, write { factor = 1.05, from_months = 120 }."
)
_JOINT_FOLLOWS = (
    f'With "{FOLLOWS_ALL}", every judgement on a pattern binds the joint ladder too. With "{FOLLOWS_EXCLUSIONS}", it '
    "follows only the paid pattern's exclusions and tail."
)
_HALF_LIFE = f'The years in which half of what is left after the last age is paid. "{BY_PATTERN}" keeps its last pace.'
_JUDGEMENTS = (
    "Each [[judgement]] may name a segment and origins, and gives its reason. They apply in order, so a later one "
    'replaces what an earlier one set. origins is a label, a list, or a range such as "2021..2023" or "2021..". '
    "Any option of fit may be declared for a whole segment, and basis limits it to the paid or the incurred pattern."
)


def _joint_follows(segments: Iterable[Segment]) -> str:
    """All, unless judgements that were made without that key would then give another reserve."""
    for segment in segments:
        is_judged = any(moves_ratios(basis, options) for basis, options in segment.choices.options.items())
        if is_judged and segment.patterns.joint is not None and "joint_follows" not in segment.choices.general:
            return FOLLOWS_EXCLUSIONS
    return FOLLOWS_ALL


def _about(segment: Segment, *, with_examples: bool) -> Iterator[str]:
    """The segment's figures, and judgements to start from, which restate what the review found."""
    form = segment.amount_format
    origins = f"{segment.origins[0]} to {segment.origins[-1]}"
    yield ""
    yield from _comment(f"Segment {segment.name} has the origins {origins}, and books {segment.reserve:{form}}.")
    reserves = (f"{method} {segment.reserve_by(method):{form}}" for method in segment.estimates)
    yield from _comment(f"The reserve by each method: {'; '.join(reserves)}.")
    if with_examples:
        for example in _examples(segment):
            yield from ("#", "# [[judgement]]", *_example({"segment": segment.name, **example, "reason": ""}))


def _examples(segment: Segment) -> Iterator[dict[str, Any]]:
    recent = [_label(origin) for origin in segment.origins.tolist()[-3:]]
    newest = recent[-1]
    yield {"origins": f"{recent[0]}..{newest}", "weights": dict.fromkeys(list(segment.estimates)[-2:], 1)}
    yield {"origins": newest, "ultimate": float(f"{segment.booked_ultimates[-1]:.6g}")}
    cape_cod = segment.estimates.get("paid_cape_cod")
    if cape_cod and cape_cod.loss_ratios is not None:
        yield {"origins": newest, "loss_ratio": round(float(cape_cod.loss_ratios[-1]), 3), "method": "paid_bf"}
        yield {"decay": round(segment.choices.defaults["decay"], 3), "trend": 0.0}
    if PAID in segment.patterns.by_basis:
        first_ratio = round(float(segment.patterns.by_basis[PAID].ratios[0]), 4)
        yield {"basis": PAID, "pick": {str(segment.data.paid.ages[0]): first_ratio}, "exclude": {"window": 5}}
