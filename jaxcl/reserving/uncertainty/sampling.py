"""Running samples through a compiled program: a block on each device at a time, in bounded memory."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from jaxcl.core.base.devices import Devices, place, spread
from jaxcl.core.base.runtime import computing
from jaxcl.core.sweep.averaging import WeightedGrid, weighted_grid
from jaxcl.core.sweep.model import Model
from jaxcl.core.sweep.sweep import Tiles
from jaxcl.errors import InputError
from jaxcl.reserving.engine.candidates import Listed, active_names
from jaxcl.reserving.engine.resources import Layout, Resources, footprint, lay_out
from jaxcl.reserving.fitting.pattern import Pattern
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.penalty_checks import checked
from jaxcl.reserving.uncertainty.rereserving import model_a_year_later, rereserved, year_of
from jaxcl.reserving.uncertainty.simulation import Refit, Scheme, Source, WeightedTiles, refitted

Block = tuple[np.ndarray, np.ndarray]  # reserves [sample, origin], and each sample's code

_CPU_BLOCK_BYTES = 2**25  # beyond this a block leaves the cache, and gains nothing
_MOST_IN_BLOCK = {"cpu": 500, "accelerator": 16_000}  # not powers of two, whose strides clash in the cache
_CELL_BYTES = 8 * 16  # the work arrays of drawing and projecting, for each cell


@lru_cache(maxsize=64)
def program(function: Callable[..., Any], static: tuple[Any, ...], devices: Devices) -> Any:
    """Compile `function(*static, shared, sample)` for a block of samples."""
    return spread(jax.vmap(partial(function, *static), (None, 0)), devices)


def bind(function: Callable[..., Any], static: tuple[Any, ...], shared: Any, resources: Resources) -> Any:
    """Copy `shared` to the devices, and give a function that starts the program on a block."""
    dtype = np.dtype(resources.precision)

    def send(tree: Any, *, split: bool) -> Any:
        tree = jax.tree.map(lambda x: x.astype(dtype) if x.dtype.kind == "f" else x, tree)
        return place(tree, resources.devices, split=split)

    def start(samples: Any) -> Any:
        with computing(float64=dtype == np.float64):
            return program(function, static, resources.devices)(shared, send(samples, split=True))

    with computing(float64=dtype == np.float64):
        shared = send(shared, split=False)
    return start


def blocks(samples: int, source: Source, extra_bytes: int, resources: Resources) -> Iterator[np.ndarray]:
    """The samples' numbers for each call. The last block is full too, so that one program serves any count."""
    sample_bytes = _CELL_BYTES * source.expected.size + extra_bytes
    devices = len(resources.devices)
    if sample_bytes * devices > resources.memory:
        raise InputError(
            f"A memory budget of {resources.memory:,} bytes is too small for one sample on each device, which needs "
            f"{sample_bytes * devices:,}. Raise memory to at least that."
        )
    on_cpu = resources.devices[0].platform == "cpu"
    memory = resources.memory // devices
    if on_cpu:
        memory = min(memory, _CPU_BLOCK_BYTES)
    affordable = max(memory // sample_bytes, 1)
    power_of_two = 1 << (affordable.bit_length() - 1)  # rounded down, so that like budgets share a program
    size = devices * min(power_of_two, _MOST_IN_BLOCK["cpu" if on_cpu else "accelerator"])
    return (np.arange(first, first + size, dtype=np.uint32) for first in range(0, samples, size))


def refit(fit: Fit, scheme: Scheme, source: Source, samples: int, resources: Resources) -> Iterator[Block]:
    """Solve the fit's members on each sample. The next block is under way while the caller handles this one."""
    pattern = fit._pattern
    model, members = members_of(pattern)
    if isinstance(members, WeightedGrid):
        solver_bytes = members.sample_bytes * (model.periods + 4)
    else:
        solver_bytes = footprint(model, "fits", Layout(*members.weights.shape), Resources(kernel="vmapped"))
    shared = source, Refit(pattern.problem.book(model.cuts), members)
    if scheme.one_year:
        static = scheme, model, model_a_year_later(model, pattern)
        start = bind(rereserved, static, (*shared, year_of(pattern)), resources)
        solver_bytes *= 2  # each sample is solved today, and again a year later
    else:
        start = bind(refitted, (scheme, model), shared, resources)
    pending = None
    for numbers in blocks(samples, source, solver_bytes, resources):
        started = start(numbers)
        if pending:
            yield jax.device_get(pending)
        pending = started
    yield jax.device_get(pending)


def members_of(pattern: Pattern) -> tuple[Model, WeightedTiles | WeightedGrid]:
    """The model that solves the pattern's members, and those in the form that is the faster to average."""
    problem = pattern.problem
    members = pattern.members
    listed = Listed(pattern.members.columns)
    model = checked(
        problem.model(active_names(listed), problem.cuts(0), sweep=True, guard=False), problem, members.first
    )
    if grid := weighted_grid(model, members.columns, members.weights):
        return model, grid
    width = lay_out(model, "fits", listed.groups, listed.group_size, Resources()).lanes
    index, real, values = listed.tiles(np.arange(listed.tile_count(width)), width)
    lanes = {name: values[name][:, None] for name in model.lane_names}
    tiles = Tiles(np.zeros(len(index), np.int32), values["rho"][:, 0], values["gamma"][:, 0], lanes)
    return model, WeightedTiles(tiles, (members.weights[index] * real)[:, None])
