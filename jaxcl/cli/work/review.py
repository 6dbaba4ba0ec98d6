"""The work of `jaxcl review`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxcl.booking import Review, ReviewSettings, Snapshot, check_starter_path, read_settings, review, write_starter
from jaxcl.cli import console, runtime, status
from jaxcl.cli.plugins import current_plugins
from jaxcl.cli.recorded import functions_for
from jaxcl.cli.review_settings import with_functions
from jaxcl.cli.values import exchange_rates, is_file, parse_numbers, where_pairs
from jaxcl.data.schedule_p import CREDIT, company_table
from jaxcl.errors import InputError
from jaxcl.exhibits import Text, counted
from jaxcl.output import all_or_none, check_outputs, has_content
from jaxcl.reporting import ReviewRecord, front, load, report, save, workbook
from jaxcl.reporting.record.review.functions import snapshot_uses

_MOST_REMARKS = 40  # of each kind
_MOST_ON_ONE_SCREEN = 5
_OUTPUTS = {"init": ".toml", "record": ".json", "report": ".html", "excel": ".xlsx"}


def run(file: str | None, config: str | None, json: bool, prior: str | None, company: str | None, **flags: Any) -> int:
    is_full = flags.pop("full") or json
    given = {flag: flags.pop(flag) for flag in _OUTPUTS}
    outputs = {flag: path for flag, path in given.items() if path is not None}
    runtime.start()
    if console.is_writer():
        inputs = [file, config, prior, flags["premium"], flags["claims"], flags["discount"]]
        _check_outputs(outputs, inputs)
        if "init" in outputs:
            check_starter_path(outputs["init"])

    settings = None if config is None else _read_settings(config, outputs)
    keywords = _settings(flags)
    keywords["prior"] = _prior(prior)
    keywords["methods"] = current_plugins().methods
    if company is None:
        result = review(file, settings, **keywords)
    else:
        name, table = company_table(company)
        result = replace(review(table, settings, **keywords), source=f"{name} (Schedule P, US$ thousands)")
        console.remark("Note", [CREDIT])

    # What is printed is made first, so that no file is replaced by a run that then fails.
    if json:
        printed = console.json_text(result.to_dict())
    else:
        printed = Text.of(*(result.passages() if is_full else front.one_screen(result)))
    # A review that lacks a segment ends with status 2, so it may make new files and may replace none.
    kept = [] if result.complete else [path for path in outputs.values() if has_content(path)]
    if console.is_writer() and not kept:
        _write(result, outputs, file)
    console.remark(f"Read {file or 'Schedule P'}", _at_most(result.reading_notes, is_full))
    console.show(printed)
    _remark_on(result, is_full)
    if result.complete:
        return status.DONE
    if kept:
        console.remark("Note", [f"No file was written, so as not to replace {', '.join(kept)} with part of a review."])
    console.fail(f"{result.shortfall} Mend it, or leave it out with --skip.")
    return status.BAD_INPUT


def _check_outputs(outputs: Mapping[str, str], inputs: list[str | None]) -> None:
    check_outputs({_OUTPUTS[flag]: path for flag, path in outputs.items()}, inputs)


def _read_settings(config: str, outputs: Mapping[str, str]) -> ReviewSettings:
    def completed(given: dict[str, Any]) -> dict[str, Any]:
        if console.is_writer():
            # Any text in it may name a file that the run reads, such as the premium's or the joint ladder's weights.
            texts = [value for value in given.values() if isinstance(value, str)]
            _check_outputs(outputs, [text for text in texts if os.path.isfile(text)])
        return with_functions(given)

    return read_settings(config, completed)


def _settings(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `review`. It leaves out those that are None, and would take () for an empty list."""
    settings = {name: value for name, value in flags.items() if value != ()}
    for name in ("tail", "tail_half_life", "discount", "quantiles"):
        settings[name] = _numbers_or_text(flags[name])
    settings["fx"] = exchange_rates(flags["fx"])
    settings["where"] = where_pairs(flags["where"]) or None
    return settings


def _write(result: Review, outputs: Mapping[str, str], file: str | None) -> None:
    with all_or_none():
        if "init" in outputs:
            source = file if file and os.path.isfile(file) else None  # a pipe cannot be read again
            write_starter(outputs["init"], result.settings, result.segments, result.refused, source)
        for flag, write in (("record", save), ("report", report), ("excel", workbook)):
            if flag in outputs:
                write(result, outputs[flag])


def _remark_on(result: Review, is_full: bool) -> None:
    refusals = len(result.refused)  # the warnings begin with one for each segment that was refused
    if is_full:
        console.remark("Note", _at_most(result.notes, is_full))
        console.remark("Warning", _at_most(result.warnings[refusals:], is_full))
    else:
        material, immaterial = front.ranked(result)
        messages = [finding.message for finding in material if finding.name != "not_reviewed"]
        console.remark("Warning", _at_most(messages, is_full))
        rest = f"{counted(len(immaterial), 'immaterial finding')} and {counted(len(result.notes), 'note')}"
        console.remark("Note", [f"--full shows every method, origin and cash flow, with {rest}."])
    console.remark("Error", _at_most(result.warnings[:refusals], is_full=True))


def _prior(path: str | None) -> Snapshot | None:
    if path is None:
        return None
    record = load(path)
    if isinstance(record, ReviewRecord):
        uses = snapshot_uses(record.to_dict()["review"])
        return record.as_snapshot(**functions_for(path, uses, as_prior=True))
    raise InputError(f"{path} is the record of a single fit, and --prior needs one that jaxcl review --record wrote.")


def _at_most(sentences: Sequence[str], is_full: bool) -> list[str]:
    shown = list(sentences[: _MOST_REMARKS if is_full else _MOST_ON_ONE_SCREEN])
    if len(sentences) > len(shown):
        shown.append(
            f"There are {len(sentences) - len(shown):,} more, which {'--json' if is_full else '--full'} gives."
        )
    return shown


def _numbers_or_text(given: str | None) -> Any:
    return given if given is None or is_file(given) else parse_numbers(given)
