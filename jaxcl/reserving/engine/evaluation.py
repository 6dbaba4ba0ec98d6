"""Feeding chunks of tiles to the compiled sweep, and bringing the results back as NumPy."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcl.core.base.devices import Devices, place, spans_processes, spread
from jaxcl.core.base.runtime import computing, cpu_options
from jaxcl.core.sweep.model import NEUTRAL, BookArrays, Model
from jaxcl.core.sweep.rescaling import rescaled
from jaxcl.core.sweep.sweep import Detail, Kernel, Outcome, Tiles, sweep
from jaxcl.reserving.engine.candidates import BOOK, Candidates
from jaxcl.reserving.engine.resources import Layout, Resources, lay_out

_UNUSED_TILE = -1  # in place of a book's number
_REJECTED_BY_XLA = ("UNIMPLEMENTED", "INVALID_ARGUMENT")  # status codes, which JAX gives only in front of the message


class Chunk(NamedTuple):
    """Some candidates' numbers and their outcomes, with the candidates on the first axis."""

    tiles_done: int
    numbers: np.ndarray
    outcome: Outcome


def stack(books: list[BookArrays], at_least: int = 1) -> BookArrays:
    """The books along a leading axis, whose length is rounded up to a power of four so that few sizes are compiled."""
    length = 1
    while length < max(len(books), at_least):
        length *= 4
    padding = [books[-1]] * (length - len(books))
    return jax.tree.map(lambda *leaves: np.stack(leaves), *books, *padding)


def evaluate(
    model: Model,
    books: BookArrays,
    candidates: Candidates,
    detail: Detail,
    resources: Resources,
    layout: Layout | None = None,
    first_tile: int = 0,
) -> Iterator[Chunk]:
    """Run the candidates on the stacked `books`. The next chunk is under way while the caller handles this one."""
    layout = layout or lay_out(model, detail, candidates.groups, candidates.group_size, resources)
    devices = resources.devices
    dtype = np.dtype(resources.precision)
    total = candidates.tile_count(layout.width)
    # Dealt out like cards, a last chunk that is not full still keeps every device busy.
    dealt = np.arange(layout.tiles).reshape(-1, len(devices)).T.ravel()
    if dtype == np.float32:
        books = rescaled(model, books)
    with computing(float64=dtype == np.float64):
        books = place(
            jax.tree.map(lambda x: x.astype(dtype) if x.dtype.kind == "f" else x, books), devices, split=False
        )

    def launch(first: int) -> tuple[int, np.ndarray, np.ndarray, Outcome]:
        in_use = first + dealt < total
        index, real, values = candidates.tiles(np.where(in_use, first + dealt, first), layout.width)

        def column(name: str) -> np.ndarray:
            return np.broadcast_to(values.get(name, NEUTRAL.get(name, 0)), (layout.tiles, layout.width))

        tiles = Tiles(
            book=np.where(in_use, column(BOOK)[:, 0], _UNUSED_TILE).astype(np.int32),
            rho=column("rho")[:, 0].astype(dtype),
            gamma=column("gamma")[:, 0].astype(dtype),
            lanes={
                name: np.ascontiguousarray(column(name), dtype).reshape(layout.tiles, layout.blocks, layout.lanes)
                for name in model.lane_names
                if name != "drift" or not layout.drifts
            },
            drifts=np.tile(candidates.columns["drift"].astype(dtype), (layout.tiles, 1)) if layout.drifts else None,
        )
        with computing(float64=dtype == np.float64):
            # Within one process the call itself sends the arrays, which is quicker.
            sent = place(tiles, devices, split=True) if spans_processes(devices) else tiles
            outcome = _run(model, detail, resources, books, sent)
        return min(first + layout.tiles, total), index, real & in_use[:, None], outcome

    pending = None
    for first in range(first_tile, total, layout.tiles):
        launched = launch(first)
        if pending:
            yield _fetch(*pending)
        pending = launched
    if pending:
        yield _fetch(*pending)


def _fetch(tiles_done: int, index: np.ndarray, real: np.ndarray, outcome: Outcome) -> Chunk:
    """Wait for a chunk's outcome, and leave out its padding."""

    def candidates_first(x: Any) -> np.ndarray:
        return np.moveaxis(np.asarray(x), -1, 2)[real.reshape(*x.shape[:2], -1)]

    return Chunk(tiles_done, index[real], jax.tree.map(candidates_first, outcome))


def collect(chunks: Iterator[Chunk]) -> Outcome:
    """All the outcomes, in the order of the candidates' numbers."""
    _, indices, outcomes = zip(*chunks, strict=True)
    order = np.argsort(np.concatenate(indices), kind="stable")
    return jax.tree.map(lambda *parts: np.concatenate(parts)[order], *outcomes)


def _run(model: Model, detail: Detail, resources: Resources, books: BookArrays, tiles: Tiles) -> Outcome:
    try:
        return program(model, detail, resources.kernel, resources.devices)(books, tiles)
    except jax.errors.JaxRuntimeError as error:
        # The hints lean on XLA's internals. If a later XLA rejects them, that should cost time and nothing else.
        if resources.kernel != "tuned" or not str(error).startswith(_REJECTED_BY_XLA):
            raise
        return program(model, detail, "looped", resources.devices)(books, tiles)


@lru_cache(maxsize=128)
def program(model: Model, detail: Detail, kernel: Kernel, devices: Devices) -> Any:
    return spread(partial(sweep, model, detail, kernel), devices, cpu_options() if kernel == "tuned" else None)
