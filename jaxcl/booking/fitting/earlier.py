"""A segment as it stood at an earlier date, with nothing that has been learned since."""

from collections.abc import Mapping
from dataclasses import replace

from jaxcl.booking.fitting.task import FitTask
from jaxcl.booking.judgements.choices import Choices, choose
from jaxcl.booking.methods.own import OwnFunction
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.segment import SegmentData

# These say what the data are, or name a rule. Any other judgement was made by someone who knew what came later.
_TIMELESS = ("underwriting", "default_weights")


def earlier_task(
    data: SegmentData, choices: Choices, functions: Mapping[str, OwnFunction], position: int
) -> tuple[FitTask, Choices]:
    """The joint ladder takes the shipped weights, since any others may have been learned from later data."""
    known = data.cut(position)
    kept = {name: choices.general[name] for name in _TIMELESS if name in choices.general}
    plain = replace(choose(known, ()), general=kept)
    return replace(FitTask.of(known, plain, ReviewSettings(), {}), functions=functions), plain
