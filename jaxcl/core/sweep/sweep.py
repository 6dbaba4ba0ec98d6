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
from jaxcl.core.base.arrays import Array, row
from jaxcl.core.book.context import Context
from jaxcl.core.book.drift import drifted_growth
from jaxcl.core.scoring.guard import Guard, guard_for, judge
from jaxcl.core.scoring.holdout import split_score
from jaxcl.core.solvers import banded
from jaxcl.core.sweep import banded_scores, dispatch
from jaxcl.core.sweep.model import BookArrays, Model

Detail = Literal["scores", "fits", "splits"]
Kernel = Literal["tuned", "looped", "vmapped"]

BANDED_LANES = 128  # the work arrays of a block this wide stay in the first-level cache


class Tiles(NamedTuple):
    book: Array  # [tile]: an index into the books, or -1 to skip the tile
    rho: Array  # [tile]
    gamma: Array  # [tile]
    lanes: Mapping[str, Array]  # [tile, block, lane], for each of `Model.lane_names`
    drifts: Array = None  # [tile, drift]: if given, each lane stands for a candidate with each of these in turn


class Outcome(NamedTuple):
    """The result for each candidate, with the candidates on the last axis. Patterns are ratios less one."""

    score: Array
    status: Array
    split_scores: Array = None  # [split, candidate], unless the detail is "scores"
    growth: Array = None  # [period, candidate] for "fits", and [split, period, candidate] for "splits"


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
    return jax.vmap(function)(xs) if kernel == "vmapped" else jax.lax.map(function, xs)


def _tile(model: Model, detail: Detail, kernel: Kernel, book: BookArrays, tile: Tiles) -> Outcome:
    over = partial(_over, kernel)

    def prepare(split: Array) -> Context | banded.Bands:
        ctx = book.context(model, split, tile.rho, tile.gamma)
        return banded.bands(ctx) if model.solver == "banded" else ctx

    splits, lanes = jnp.arange(len(model.cuts)), next(iter(tile.lanes.values())).shape[-1]
    sums: Any
    if banded_scores.needs_sums_alone(model):
        sums = banded_scores.bands_of_splits(model, book, tile.rho, tile.gamma)
    else:
        sums = jax.vmap(prepare)(splits) if _splits_at_once(model, kernel, lanes) else over(prepare, splits)
    reference = None if book.reference_growth is None else book.reference_growth[-1]
    guard = guard_for(book.history, book.entering, model.rules, reference, book.step_shares) if model.guard else None
    if tile.drifts is not None or (scores_by_rows(model, detail, kernel, lanes) and not model.drift):
        hint = runtime.native if kernel == "tuned" and tile.drifts is None else runtime.stepped
        return Outcome(*hint(partial(banded_scores.scores, model, book))(sums, guard, tile.lanes, tile.drifts))
    return over(partial(_block, model, detail, kernel, book, guard, sums), tile.lanes)


def scores_by_rows(model: Model, detail: Detail, kernel: Kernel, group_size: int) -> bool:
    """Whether `banded_scores` suits so many candidates of one rho and gamma. Only it takes `Tiles.drifts`."""
    papers_scores = model.solver == "banded" and model.score is None and detail == "scores"
    return papers_scores and kernel != "vmapped" and group_size >= BANDED_LANES


def _splits_at_once(model: Model, kernel: Kernel, lanes: int) -> bool:
    """Whether to pad the splits to one length and `vmap` them, which no custom penalty allows."""
    if kernel == "vmapped":
        return model.objective.built_in
    # In a small, narrow block, each step of a loop that is not compiled natively costs more than its arithmetic.
    narrow = model.solver == "banded" and lanes < BANDED_LANES and len(model.cuts) <= 16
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
    zero = jnp.zeros_like(next(iter(lanes.values())))
    hint = runtime.native if kernel == "tuned" else runtime.stepped
    at_once = _splits_at_once(model, kernel, len(zero))

    def fit_split(work: Any, split: Any) -> tuple[Any, Array, Array, Array]:
        sums, holdout, length = split
        if model.solver == "banded":
            system = banded.normal_equations(sums, lanes.get("alpha_ref", zero), lanes.get("alpha_smooth", zero))
            work = banded.solve(system, model.periods if at_once else length, work)
            growth, status = sums.growth[:, None] + banded.inside(work.x), jnp.zeros(len(zero), jnp.int32)
        else:
            _, growth, status, *_ = dispatch.solve(model, book, sums, lanes, zero, hint)
        if model.drift:
            growth = drifted_growth(growth, lanes["drift"], length)
        return work, growth, status, split_score(holdout, growth, length)

    def fold(carry: Any, split: Any) -> tuple[Any, Any]:
        work, _, worst, total = carry
        work, growth, status, score = fit_split(work, split)
        share = split[1].share
        worst, total = jnp.maximum(worst, status), total + jnp.where(share > 0, share * score, 0)
        return (work, growth, worst, total), (
            None if detail == "scores" else score,
            growth if detail == "splits" or model.score else None,
        )

    work = banded.empty_factors(model.periods, zero) if model.solver == "banded" else None
    splits = (sums, book.holdout, book.split_lengths(model))
    start = (work, jnp.zeros((model.periods, len(zero)), zero.dtype), jnp.zeros(len(zero), jnp.int32), zero)
    if at_once:
        (_, every, worst, total), (scores, _) = jax.vmap(partial(fold, start))(splits)
        growth, worst, total = every[-1], worst.max(0), total.sum(0)
    else:
        each_split: Callable[..., Any] = partial(jax.lax.scan, fold)
        if model.solver == "banded" and not model.drift and len(zero) >= BANDED_LANES:
            each_split = hint(each_split)
        (_, growth, worst, total), (scores, every) = each_split(start, splits)
    if model.score:
        over = partial(_over, kernel)
        total, scores = model.score.of_splits(book.history, book.holdout.share, model.cuts, every, book.unit, over)
        scores = None if detail == "scores" else scores
    patterns = {"scores": None, "fits": growth, "splits": every}[detail]
    status = jnp.maximum(worst, judge(guard, partial(row, growth), model.periods, total))
    return Outcome(total, status, scores, patterns)
