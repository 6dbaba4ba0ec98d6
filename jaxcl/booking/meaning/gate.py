"""What a finding of the level stop does: it stops the review, unless `accept` names it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from jaxcl.data.segment import ONLY_SEGMENT
from jaxcl.errors import InputError
from jaxcl.findings import Finding, Level

_MOST_SHOWN = 5


class ReviewStopped(InputError):
    """The data cannot be true. `findings` has each reason, with the name by which it can be accepted."""

    def __init__(self, message: str, findings: Sequence[Finding] = ()) -> None:
        super().__init__(message)
        self.findings = tuple(findings)


def stop_unless_accepted(findings: Iterable[Finding], accept: Collection[str]) -> None:
    """Raise `ReviewStopped` with every stop that is not accepted, so that one run shows all there is to mend."""
    stops = [finding for finding in findings if finding.level is Level.STOP and finding.name not in accept]
    if not stops:
        return
    names = list(dict.fromkeys(finding.name for finding in stops))
    said = [_with_segment(finding) for finding in stops[:_MOST_SHOWN]]
    if len(stops) > _MOST_SHOWN:
        said.append(f"There are {len(stops) - _MOST_SHOWN:,} more.")
    flags = " ".join(f"--accept {name}" for name in names)
    quoted = ", ".join(f'"{name}"' for name in names)
    said.append(f"If the data are right as they are, go on with {flags}, or accept = [{quoted}] in the settings.")
    raise ReviewStopped(" ".join(said), stops)


def _with_segment(finding: Finding) -> str:
    if finding.segment in (None, ONLY_SEGMENT):
        return finding.message
    return f"Segment {finding.segment!r}: {finding.message}"


def as_passed(findings: Iterable[Finding], accept: Collection[str]) -> tuple[Finding, ...]:
    """The findings of a review that went on. A stop says that it was accepted, or else, as in a replay, only warns."""
    passed = []
    for finding in findings:
        if finding.level is not Level.STOP:
            passed.append(finding)
        elif finding.name in accept:
            passed.append(replace(finding, advice=f"This was accepted, as {finding.name}."))
        else:
            passed.append(replace(finding, level=Level.WARNING))
    return tuple(passed)
