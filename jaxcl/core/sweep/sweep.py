"""Fit, score and judge many candidates on every split, in one compiled call.

The work comes in tiles. A tile is one book at one rho and gamma, so its per-period sums are computed once. Its
candidates lie in blocks that stay in cache, and each takes one lane (one position) of the vector axis.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base import runtime
from jaxcl.core.base.arrays import Array, Computed, row
from jaxcl.core.book.context import Context
from jaxcl.core.book.drift import drifted_growth
from jaxcl.core.scoring.guard import Guard, guard_for, judge
from jaxcl.core.scoring.holdout import Holdout, split_score
from jaxcl.core.solvers import banded
from jaxcl.core.sweep import banded_scores, by_candidate, dispatch
from jaxcl.core.sweep.model import BookArrays, Model

Detail = Literal["scores", "fits", "splits"]
Kernel = Literal["tuned", "looped", "vmapped"]

BANDED_LANES = 128  # the work arrays of a block this wide stay in the first-level cache
_MOST_SPLITS_AT_ONCE = 16  # with more, padding each to the full length wastes too much


class Tiles(NamedTuple):
    """The candidates to run, grouped by book, rho and gamma."""

    book: Array  # [tile]: an index into the books, or -1 to skip the tile
    rho: Array  # [tile]
    gamma: Array  # [tile]
    lanes: Mapping[str, Array]  # [tile, block, lane], for each of `Model.lane_names`
    drifts: Array | None = None  # [tile, drift]: if given, each lane stands for a candidate with each of these in turn


class Outcome(NamedTuple):
    """The result for each candidate, with the candidates on the last axis. Patterns are ratios less one."""

    score: Computed
    status: Computed
    split_scores: Computed = None  # [split, candidate], unless the detail is "scores"
    growth: Computed = None  # [period, candidate] for "fits", and [split, period, candidate] for "splits"
    unknowns: Any = None  # of any effects, on the whole triangle, unless the detail is "scores"


class _SplitData(NamedTuple):
    sums: Any  # the `Bands` for the banded solver, and the `Context` for any other
    holdout: Holdout
    length: Array


class _SoFar(NamedTuple):
    """A block's candidates after some of the splits."""

    work: Any  # the banded solver's `Factors`, which are used again, or None
    growth: Array  # in the latest split
    worst_status: Array
    total: Array  # the combined score


class _BySplit(NamedTuple):
    """What is stored of each split. What nobody will read is None, and takes no memory."""

    scores: Array | None
    growth: Array | None


def sweep(model: Model, detail: Detail, kernel: Kernel, books: BookArrays, tiles: Tiles) -> Outcome:
    """The outcome of every tile, with leading axes [tile, block].

    The "looped" kernel suits a CPU, and "tuned" is the same with hints for today's XLA. The "vmapped" one, for
    accelerators, has no loop over tiles, blocks or, unless there are custom penalties, splits.
    """

    def run(tile: Tiles) -> Outcome:
        book = jax.tree.map(lambda x: x[tile.book], books)
        return _tile(model, detail, kernel, book, tile)

    if kernel == "vmapped":
        return jax.vmap(run)(tiles)
    run = jax.jit(run)  # so that finding its shapes does not trace it a second time
    shapes = jax.eval_shape(run, jax.tree.map(lambda x: x[0], tiles))

    def skip(tile: Tiles) -> Outcome:
        return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)

    return jax.lax.map(lambda tile: jax.lax.cond(tile.book >= 0, run, skip, tile), tiles)


def _over(kernel: Kernel, function: Callable[[Any], Any], xs: Any) -> Any:
    """Map the function over the first axis: all at once, or in a loop."""
    return jax.vmap(function)(xs) if kernel == "vmapped" else jax.lax.map(function, xs)


def _tile(model: Model, detail: Detail, kernel: Kernel, book: BookArrays, tile: Tiles) -> Outcome:
    over = partial(_over, kernel)
    if not model.shares_sums:
        one = partial(_candidate, model, detail, kernel, book, _guard(model, book), tile)
        return over(jax.vmap(one, out_axes=-1), tile.lanes)

    def prepare(split: Array) -> Context | banded.Bands:
        ctx = book.context(model, split, tile.rho, tile.gamma)
        return banded.bands(ctx) if model.solver == "banded" else ctx

    splits = jnp.arange(len(model.cuts))
    lanes = next(iter(tile.lanes.values())).shape[-1]
    sums: Any
    if banded_scores.needs_sums_alone(model):
        sums = banded_scores.bands_of_splits(model, book, tile.rho, tile.gamma)
    elif _splits_at_once(model, kernel, lanes):
        sums = jax.vmap(prepare)(splits)
    else:
        sums = over(prepare, splits)

    guard = _guard(model, book)
    shares_drifts = tile.drifts is not None
    if shares_drifts or (scores_by_rows(model, detail, kernel, lanes) and not model.drift):
        hint = runtime.native if kernel == "tuned" and not shares_drifts else runtime.stepped
        by_rows = hint(partial(banded_scores.scores, model, book))
        return Outcome(*by_rows(sums, guard, tile.lanes, tile.drifts))
    return over(partial(_block, model, detail, kernel, book, guard, sums), tile.lanes)


def _guard(model: Model, book: BookArrays) -> Guard | None:
    if not model.guard:
        return None
    reference = None if book.reference_growth is None else book.reference_growth[-1]
    return guard_for(book.history, book.entering, model.rules, reference, book.step_shares)


def _candidate(
    model: Model,
    detail: Detail,
    kernel: Kernel,
    book: BookArrays,
    guard: Guard | None,
    tile: Tiles,
    lane: Mapping[str, Array],
) -> Outcome:
    """The outcome of one candidate that shares no sums with the others."""
    over_splits = partial(_over, kernel if model.objective.built_in else "looped")
    found = by_candidate.assess(model, book, {"rho": tile.rho, "gamma": tile.gamma, **lane}, over_splits)
    status = jnp.maximum(
        found.fits.status.max(), judge(guard, partial(row, found.projected), model.periods, found.score)
    )
    if detail == "scores":
        return Outcome(found.score, status)
    whole = jax.tree.map(lambda x: x[-1], found.fits)
    growth = whole.growth if detail == "fits" else found.fits.growth
    return Outcome(found.score, status, found.split_scores, growth, whole.unknowns)


def scores_by_rows(model: Model, detail: Detail, kernel: Kernel, group_size: int) -> bool:
    """Whether `banded_scores` suits so many candidates of one rho and gamma. Only it takes `Tiles.drifts`."""
    papers_scores = model.solver == "banded" and model.shares_sums and model.score is None and detail == "scores"
    return papers_scores and kernel != "vmapped" and group_size >= BANDED_LANES


def _splits_at_once(model: Model, kernel: Kernel, lanes: int) -> bool:
    """Whether to pad the splits to one length and `vmap` them, which no custom penalty allows."""
    if kernel == "vmapped":
        return model.objective.built_in
    # In a small, narrow block, each step of a loop that is not compiled natively costs more than its arithmetic.
    narrow = model.solver == "banded" and lanes < BANDED_LANES and len(model.cuts) <= _MOST_SPLITS_AT_ONCE
    return kernel == "tuned" and runtime.STEPS_LOOPS and narrow


def _block(
    model: Model,
    detail: Detail,
    kernel: Kernel,
    book: BookArrays,
    guard: Guard | None,
    sums: Any,
    lanes: Mapping[str, Array],
) -> Outcome:
    """The outcome of one block of candidates, over all the splits."""
    zero = jnp.zeros_like(next(iter(lanes.values())))
    all_ok = jnp.zeros(len(zero), jnp.int32)
    hint = runtime.native if kernel == "tuned" else runtime.stepped
    at_once = _splits_at_once(model, kernel, len(zero))
    is_banded = model.solver == "banded"

    def add_split(so_far: _SoFar, split: _SplitData) -> tuple[_SoFar, _BySplit]:
        work = so_far.work
        status: Array = all_ok
        if is_banded:
            system = banded.normal_equations(split.sums, lanes.get("alpha_ref", zero), lanes.get("alpha_smooth", zero))
            work = banded.solve(system, model.periods if at_once else split.length, work)
            growth = split.sums.growth[:, None] + banded.inside(work.x)
        else:
            found = dispatch.solve(model, book, split.sums, lanes, zero, hint)
            growth = found.growth
            status = found.status
        if model.drift:
            growth = drifted_growth(growth, lanes["drift"], split.length)
        score = split_score(split.holdout, growth, split.length)
        share = split.holdout.share
        worst_status = jnp.maximum(so_far.worst_status, status)
        total = so_far.total + jnp.where(share > 0, share * score, 0)
        stored = _BySplit(
            scores=None if detail == "scores" else score,
            growth=growth if detail == "splits" or model.score else None,
        )
        return _SoFar(work, growth, worst_status, total), stored

    splits = _SplitData(sums, book.holdout, book.split_lengths(model))
    start = _SoFar(
        work=banded.empty_factors(model.periods, zero) if is_banded else None,
        growth=jnp.zeros((model.periods, len(zero)), zero.dtype),
        worst_status=all_ok,
        total=zero,
    )
    if at_once:
        each, by_split = jax.vmap(partial(add_split, start))(splits)
        by_split = by_split._replace(growth=each.growth)
        end = _SoFar(None, each.growth[-1], each.worst_status.max(0), each.total.sum(0))
    else:
        each_split: runtime.Loops = partial(jax.lax.scan, add_split)
        if is_banded and not model.drift and len(zero) >= BANDED_LANES:
            each_split = hint(each_split)
        end, by_split = each_split(start, splits)

    total = end.total
    split_scores = by_split.scores
    if model.score:  # which takes the place of the paper's
        assert by_split.growth is not None
        total, own_scores = model.score.of_splits(
            book.history, book.holdout.share, model.cuts, by_split.growth, book.unit, partial(_over, kernel)
        )
        split_scores = None if detail == "scores" else own_scores
    patterns = {"scores": None, "fits": end.growth, "splits": by_split.growth}[detail]
    status = jnp.maximum(end.worst_status, judge(guard, partial(row, end.growth), model.periods, total))
    return Outcome(total, status, split_scores, patterns)
