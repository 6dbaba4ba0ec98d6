"""How a training's candidates are scored and selected."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

from jaxcl.core.scoring.scores import ScoreChoice, score_for
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.inputs.keywords import Keyword, checked_values, keywords_of, optional

AVERAGE = "average"  # of the best so many
AVERAGE_ALL = "average_all"
BEST = "best"
MOST_AVERAGED = 2**20  # each one's pattern is held


def _score(given: Any, _: str) -> ScoreChoice:
    return None if score_for(given) is None else given


@dataclass(frozen=True)
class Settings:
    """The keywords of `train` that can change its result. Each check takes what was given and the keyword's name."""

    select: Annotated[str, Keyword(None, optional(checks.choice, (AVERAGE, AVERAGE_ALL, BEST)), str | None)]
    guard: Annotated[bool, Keyword(True, checks.flag, bool)]
    refine: Annotated[bool, Keyword(False, checks.flag, bool)]
    rho_score: Annotated[float, Keyword(0.9, checks.decay, float)]
    max_splits: Annotated[int | None, Keyword(None, optional(checks.whole_number, 1), int | None)]
    keep: Annotated[int | None, Keyword(None, optional(checks.whole_number, 1), int | None)]
    score: Annotated[ScoreChoice, Keyword(None, _score, ScoreChoice)]
    # No keyword sets these two. A record holds them, so that it replays after they have changed.
    averaged: int = 512  # how many of the best are averaged
    sharpness: float = 3.0  # their weights are the score to minus this power

    @property
    def most_averaged(self) -> int:
        """How many of the best can make up an average, or start a refinement."""
        return MOST_AVERAGED if self.select == AVERAGE_ALL else self.averaged


SETTINGS = keywords_of(Settings)


def make_settings(**given: Any) -> Settings:
    settings = Settings(**checked_values(SETTINGS, given))
    return replace(settings, select=settings.select or (BEST if settings.refine else AVERAGE))
