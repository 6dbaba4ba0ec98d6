"""Finding each book's best candidates: a sweep of them all, and then a closer look at the leaders."""

import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import jax
import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.core.sweep.sweep import Detail, Outcome, scores_by_rows
from jaxcl.errors import InputError
from jaxcl.reserving.engine import released
from jaxcl.reserving.engine.candidates import BOOK, Candidates, DriftingGrid, Grid, Listed
from jaxcl.reserving.engine.checkpoint import Checkpoint, OtherRun
from jaxcl.reserving.engine.description import describe_books, describe_candidates, describe_model, fingerprint
from jaxcl.reserving.engine.evaluation import Chunk, collect, evaluate, stack
from jaxcl.reserving.engine.progress import progress_bar
from jaxcl.reserving.engine.resources import Layout, Resources, lay_out
from jaxcl.reserving.engine.tally import Tally

MOST_KEPT = 30_000_000  # their table takes over a gigabyte
_MOST_NUMBERED = 2**62  # a candidate's number is an int64
_SECONDS_BETWEEN_SAVES = 1.0
_ONE_PASS = 512  # for so few candidates, keeping every pattern costs less than compiling a second program
_MOST_DRIFTS = 256  # in one lane; with more, a block of lanes would take seconds on a large triangle


@dataclass(frozen=True)
class Ranking:
    """One book's results."""

    leaders: np.ndarray  # the numbers of the best candidates that were not ruled out, best first
    outcome: Outcome  # the leaders' own, in float64, with their patterns
    kept: np.ndarray | None  # the numbers of the candidates in `scores`, or None if it has them all
    scores: np.ndarray
    statuses: np.ndarray
    counts: np.ndarray  # of all candidates, by status


def check_size(count: int, keep: int | None) -> None:
    if count >= _MOST_NUMBERED:
        raise InputError(f"The grid has {count:,} candidates, which is more than can be numbered. Use a coarser one.")
    if min(count, keep or count) > MOST_KEPT:
        raise InputError(
            f"The grid has {count:,} candidates, and at most {MOST_KEPT:,} scores can be kept. "
            "Use keep, such as keep=100, to hold only the best."
        )


def rank(
    model: Model,
    books: list[BookArrays],
    candidates: Candidates,
    resources: Resources,
    *,
    leaders: int,
    keep: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    room_for: int = 1,
) -> list[Ranking]:
    """Score the same candidates on each book, and fit up to `leaders` of the best again in float64.

    The program is that for `room_for` books if there are fewer, so that calls with different numbers can share it.
    """
    count = candidates.count
    stacked = stack(books, room_for)
    everything = candidates.for_books(len(books))
    tally = Tally(len(books), count, leaders=min(max(leaders, keep or 0), count), keep_all=keep is None)
    book_places = len(stacked.entering)  # with the padding
    groups = book_places * candidates.groups

    # Beside a slow solver the patterns cost nothing but room, and they spare it a second pass.
    is_slow = model.solver != "banded"
    pattern_bytes = 8 * everything.count * (len(model.cuts) + model.periods)
    has_room = pattern_bytes <= resources.memory // 4
    are_few = count <= max(leaders, _ONE_PASS) or (is_slow and has_room)
    one_pass = are_few and resources.precision == "float64" and checkpoint is None
    detail: Detail = "fits" if one_pass or is_slow else "scores"

    tilings = _tilings(model, detail, everything, groups, resources)
    everything, layout, store = _resumed(model, stacked, tilings, resources.precision, tally, checkpoint)
    chunks = _sweep(model, stacked, everything, detail, resources, layout, tally, store)

    def leading_numbers() -> list[np.ndarray]:
        return [tally.leaders(book)[0][:leaders] for book in range(len(books))]

    # Either way, `rows` has each book's leaders' places in `outcome`.
    if one_pass:
        outcome = collect(chunks)
        rows = [book * count + numbers for book, numbers in enumerate(leading_numbers())]
    else:
        deque(chunks, maxlen=0)  # run the sweep for its tally, and keep no chunk
        front = leading_numbers()
        lengths = [len(numbers) for numbers in front]
        chosen = Listed({BOOK: np.arange(len(books)).repeat(lengths), **candidates.take(np.concatenate(front))})
        outcome = Outcome(np.zeros(0), np.zeros(0, int))
        if chosen.count:
            group_size = candidates.group_size
            if not is_slow:  # a slow solver keeps its layout, and so its program
                groups = min(groups, book_places * leaders)
                group_size = min(group_size, leaders)
            exact = resources.exact()
            layout = lay_out(model, "fits", groups, group_size, exact)
            outcome = collect(evaluate(model, stacked, chosen, "fits", exact, layout))
        rows = np.split(np.arange(chosen.count), np.cumsum(lengths)[:-1])
    return [_ranking(tally, book, _rows_of(outcome, own), keep) for book, own in enumerate(rows)]


def _rows_of(outcome: Outcome, rows: np.ndarray) -> Outcome:
    return jax.tree.map(lambda values: values[rows], outcome)


def _tilings(
    model: Model, detail: Detail, candidates: Candidates, groups: int, resources: Resources
) -> Iterator[tuple[Candidates, Layout]]:
    """The ways to cut the candidates into tiles, fastest first."""
    by_rows = scores_by_rows(model, detail, resources.kernel, candidates.group_size)
    if by_rows and model.drift and isinstance(candidates, Grid) and len(candidates.columns["drift"]) <= _MOST_DRIFTS:
        shared = DriftingGrid(candidates.columns)
        drifts = len(candidates.columns["drift"])
        with suppress(InputError):  # a lane with one drift needs less memory
            yield shared, lay_out(model, detail, groups, shared.group_size, resources, drifts)
    yield candidates, lay_out(model, detail, groups, candidates.group_size, resources)


def _resumed(
    model: Model,
    books: BookArrays,
    tilings: Iterator[tuple[Candidates, Layout]],
    precision: str,
    tally: Tally,
    folder: str | os.PathLike[str] | None,
) -> tuple[Candidates, Layout, Checkpoint | None]:
    """The first tiling that suits the checkpoint, whose count of tiles done means nothing in any other."""
    if folder is None:
        return *next(tilings), None
    run = {
        "model": describe_model(model, jax.tree.map(lambda x: x[0], books)),
        "books": describe_books(books),
        "book_count": len(tally.arrays["leaders"]),
        "leaders": tally.arrays["leaders"].shape[1],
        "kept": tally.arrays["scores"].shape[1],
        "precision": precision,
    }
    for candidates, layout in tilings:
        description = run | {"candidates": describe_candidates(candidates), "width": layout.width}
        if layout.drifts:
            description["added"] = {"drifts": layout.drifts}
        try:
            store = Checkpoint(folder, fingerprint(description), released.sweep_fingerprint(description))
        except OtherRun as error:
            refusal = error
            continue
        if saved := store.load("sweep"):
            tally.restore(saved)
        return candidates, layout, store
    raise refusal


def _sweep(
    model: Model,
    books: BookArrays,
    candidates: Candidates,
    detail: Detail,
    resources: Resources,
    layout: Layout,
    tally: Tally,
    store: Checkpoint | None,
) -> Iterator[Chunk]:
    """Add each chunk to the tally, saving it now and then, and pass the chunk on."""
    first_tile = int(tally.arrays["tiles_done"])
    next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
    with progress_bar(candidates.count, "candidates", resources.progress, int(tally.arrays["counts"].sum())) as advance:
        for chunk in evaluate(model, books, candidates, detail, resources, layout, first_tile):
            tally.add(chunk)
            advance(len(chunk.numbers))
            now = time.monotonic()
            if store and now >= next_save:
                store.save("sweep", tally.arrays)
                # However large the table, saving takes at most a tenth of the time.
                next_save = now + max(_SECONDS_BETWEEN_SAVES, 10 * (time.monotonic() - now))
            yield chunk
    if store:
        store.save("sweep", tally.arrays)


def _ranking(tally: Tally, book: int, outcome: Outcome, keep: int | None) -> Ranking:
    """The closer look has the last word on the leaders' scores and statuses."""
    numbers, scores = tally.leaders(book)
    looked_at = len(outcome.score)
    front = numbers[:looked_at]
    counts = tally.arrays["counts"][book]
    # The sweep counted all of these as admitted.
    counts += np.bincount(outcome.status, minlength=len(Status))
    counts[Status.OK] -= looked_at
    order = np.lexsort((front, outcome.score))
    order = order[outcome.status[order] == Status.OK]
    leading = _rows_of(outcome, order)
    if keep is not None:
        kept = np.concatenate([front[order], numbers[looked_at:]])[:keep]
        scores = np.concatenate([leading.score, scores[looked_at:]])[:keep]
        return Ranking(front[order], leading, kept, scores, np.zeros(len(kept), np.int8), counts)
    scores = tally.arrays["scores"][book]
    statuses = tally.arrays["statuses"][book]
    scores[front] = outcome.score
    statuses[front] = outcome.status
    scores[np.isnan(scores)] = np.inf
    return Ranking(front[order], leading, None, scores, statuses, counts)


def merge(first: Ranking, extra: Ranking, count: int, keep: int | None) -> Ranking:
    """Add a few candidates, all of them kept and looked at, and number them after the `count` of the first."""
    outcome = jax.tree.map(lambda *parts: np.concatenate(parts), first.outcome, extra.outcome)
    order = np.argsort(outcome.score, kind="stable")
    leaders = np.concatenate([first.leaders, count + extra.leaders])[order]
    outcome = _rows_of(outcome, order)
    counts = first.counts + extra.counts
    if first.kept is None:
        scores = np.concatenate([first.scores, extra.scores])
        statuses = np.concatenate([first.statuses, extra.statuses])
        return Ranking(leaders, outcome, None, scores, statuses, counts)
    scores = np.concatenate([first.scores, extra.outcome.score])
    best = np.argsort(scores, kind="stable")[:keep]
    kept = np.concatenate([first.kept, count + extra.leaders])[best]
    return Ranking(leaders, outcome, kept, scores[best], np.zeros(len(best), np.int8), counts)
