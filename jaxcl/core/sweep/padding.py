"""Padding books of different shapes to one, so that they share a compiled program.

A padded book has empty diagonals before its first, empty periods after its last, and copies of its first split that
count for nothing. Its true cuts and lengths go with it as data, so its results differ only by rounding.
"""

from dataclasses import replace

import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.book.history import History
from jaxcl.core.scoring.holdout import Holdout
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.core.sweep.sweep import Outcome


def can_pad(model: Model) -> bool:
    """An iterative solver would take other steps, and users' functions would see the padding."""
    return model.solver == "banded" and model.score is None and model.weight_function is None


def padded_model(model: Model, valuation: int, periods: int, splits: int) -> Model:
    """The model that every smaller one becomes, if it differs only in its shape."""
    window = model.rules.window
    if isinstance(window, tuple):
        added_periods = periods - model.periods
        window += (window[-1],) * added_periods
    cuts = tuple(range(valuation - splits, valuation + 1))
    return replace(model, cuts=cuts, periods=periods, rules=model.rules._replace(window=window))


def padded_book(book: BookArrays, model: Model, padded: Model) -> BookArrays:
    """The NumPy arrays of a book for the `padded` form of its model."""
    earlier = padded.cuts[-1] - model.cuts[-1]  # empty diagonals
    copies = len(padded.cuts) - len(model.cuts)  # of the first split
    splits = np.maximum(np.arange(-copies, len(model.cuts)), 0)

    def widened(x: Array | None, value: float = 0) -> np.ndarray | None:
        if x is None:
            return None
        wide = np.full((*x.shape[:-1], padded.periods), value, x.dtype)
        wide[..., : model.periods] = x
        return wide

    def laid_out(x: Array) -> np.ndarray | None:
        return widened(np.pad(x, ((earlier, 0), (0, 0))))

    weight, target, floor, cells, share = (x[splits] for x in book.holdout)
    share[:copies] = 0
    return book._replace(
        history=History(*map(laid_out, book.history)),
        holdout=Holdout(widened(weight), widened(target), floor, cells, share),
        entering=widened(book.entering),
        reference_growth=None if book.reference_growth is None else widened(book.reference_growth[splits]),
        reference_weights=widened(book.reference_weights),
        rotation_weights=widened(book.rotation_weights),
        lower=widened(book.lower, -np.inf),
        upper=widened(book.upper, np.inf),
        step_shares=widened(book.step_shares, 1),
        cuts=(book.split_cuts(model) + np.int32(earlier))[splits],
        lengths=book.split_lengths(model)[splits],
        cell_weights=None if book.cell_weights is None else laid_out(book.cell_weights),
    )


def without_padding(outcome: Outcome, model: Model) -> Outcome:
    """Fits, with the candidates on the first axis, as the book's own `model` would have given them."""
    if outcome.growth is None:
        return outcome
    return outcome._replace(
        split_scores=outcome.split_scores[:, -len(model.cuts) :], growth=outcome.growth[:, : model.periods]
    )
