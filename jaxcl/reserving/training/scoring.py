"""The chosen score on the host: checking a user's function, and the chain ladder's score to compare with."""

import hashlib
from dataclasses import replace
from functools import partial

import jax
import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.base.runtime import computing, lowered_text
from jaxcl.core.book.context import chain_ladder
from jaxcl.core.book.history import History
from jaxcl.core.scoring.holdout import Holdout, split_score
from jaxcl.core.scoring.scores import Score, Split
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.errors import InputError

_DESCRIPTIONS = {
    "ave": "the weighted root mean square of actual less expected development on the next diagonal",
    "cdr": "the weighted root mean square of the claims development result over the next diagonal",
    "reserve": "the weighted root mean square of actual less expected development on all later diagonals",
    "function": "a function of your own",
}


def description(score: Score) -> str:
    """What a score measures, to follow "The score is"."""
    return _DESCRIPTIONS[score.name]


def stamped(model: Model) -> Model:
    """Trace a user's score, refusing one that is broken or no longer what it was, and stamp it with its code."""
    score = model.score
    if score is None or score.built_in:
        return model
    # Tracing needs only the shapes.
    cells = np.zeros((score.diagonals(model.cuts, model.periods), model.periods))
    by_origin = np.zeros(model.periods)
    blank = Split(cells, cells > 0, by_origin, by_origin, by_origin, by_origin)
    with computing(), jax.default_device(devices.host()[0]):
        # A fresh function makes JAX trace again, and so see today's values of whatever the score closes over.
        code = lowered_text(lambda split: score(split), blank)
    stamp = hashlib.sha256(code.encode()).hexdigest()
    if score.stamp not in ("", stamp):
        raise InputError(
            "The score function has changed since this result was made: a value that it closes over is not the same. "
            "Bind the value when the function is made, as with functools.partial, and train again."
        )
    return replace(model, score=replace(score, stamp=stamp))


def holdout_of(model: Model, book: BookArrays) -> Holdout:
    """The book's holdout, with the cells and the shares of the model's score."""
    return model.score.holdout(book.holdout, book.history, model.cuts) if model.score else book.holdout


def chain_ladder_scores(score: Score | None, history: History, holdout: Holdout, cuts: tuple[int, ...]) -> np.ndarray:
    """The plain chain ladder's score in each split."""
    growth = np.array([chain_ladder(history, cut) - 1 for cut in cuts])[..., None]
    if score:
        return _split_scores(score, cuts, history, holdout.share, growth)[:, 0]
    scores = []
    for cut, own_growth, *split in zip(cuts, growth, *holdout, strict=True):
        known_periods = min(cut, len(own_growth))
        scores.append(split_score(Holdout(*split), own_growth, known_periods)[0])
    return np.array(scores)


@partial(devices.on_host, static=2)
def _split_scores(score: Score, cuts: tuple[int, ...], history: History, shares: Array, growth: Array) -> Array:
    return score.of_splits(history, shares, cuts, growth)[1]
