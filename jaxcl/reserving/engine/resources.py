"""The hardware that a sweep may use, and how the work is cut to fit it."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from jaxcl.core.base.devices import Devices, find_devices, host
from jaxcl.core.sweep.model import Model
from jaxcl.core.sweep.sweep import BANDED_LANES, Detail, Kernel
from jaxcl.errors import InputError
from jaxcl.reserving.engine.candidates import divide_up
from jaxcl.reserving.inputs import checks

HARDWARE = ("devices", "memory", "precision", "progress")

_DEFAULT_MEMORY = {"cpu": 256 * 10**6, "accelerator": 2 * 10**9}
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}

# In rows of the banded solve, about a nanosecond each: short enough for Ctrl-C, long enough to hide the dispatch.
_CHUNK_WORK = 2**25
_TILE_WORK = 2**23
_WIDEST_TILE = 8192
_CPU_CHUNK = 60_000  # candidates for each device: they stay in cache, and the host works beside the devices
_DESCENT_LANES = 64  # in a descent the slowest lane holds up the rest, so its blocks are narrower than banded ones
_VECTOR_LANES = 8  # a block is not made narrower than this, and is split in multiples of it
_ACCELERATOR_SPEED = 256  # roughly, as a multiple of one CPU core's
_LEAST_BANDED_WIDTH = 512  # a narrower tile is taken to cost as much as one of this width
_ROW_WORK = {"banded": 3, "drifted": 20, "iterative": 400}  # for each ratio that is solved for
_FLOAT_BYTES = 8


@dataclass(frozen=True)
class Resources:
    devices: Devices = field(default_factory=host)
    memory: int = _DEFAULT_MEMORY["cpu"]
    precision: str = "float64"
    kernel: Kernel = "tuned"
    progress: bool | None = False  # None shows it on a terminal

    def exact(self) -> "Resources":
        """Where to work in float64: here if that is the precision, and otherwise on the host."""
        return self if self.precision == "float64" else Resources(memory=max(self.memory, _DEFAULT_MEMORY["cpu"]))


def find_resources(
    devices: Any = None, memory: int | str | None = None, precision: str | None = None, progress: bool | None = None
) -> Resources:
    """Check the options that users give, and choose the kernel and the defaults by platform."""
    found = find_devices(devices)
    platform = found[0].platform
    if precision is None:
        precision = "float32" if platform == "tpu" else "float64"
    default_memory = _DEFAULT_MEMORY["cpu" if platform == "cpu" else "accelerator"]
    return Resources(
        devices=found,
        memory=default_memory if memory is None else _bytes(memory),
        precision=checks.choice(precision, "precision", ("float64", "float32")),
        kernel="tuned" if platform == "cpu" else "vmapped",
        progress=None if progress is None else checks.flag(progress, "progress"),
    )


def _bytes(given: int | str) -> int:
    if not isinstance(given, str):
        return checks.whole_number(given, "memory", 1)
    size = re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmgt]i?)?b?\s*", given.lower())
    if size is None:
        raise InputError(f"memory must be a number of bytes or a size such as '500MB' or '2GB', not {given!r}.")
    return int(float(size[1]) * _UNITS[size[2] or ""])


@dataclass(frozen=True)
class Layout:
    """The shape of one compiled call: `tiles` in all, each of `blocks` of `lanes` candidates."""

    tiles: int
    blocks: int
    lanes: int
    drifts: int = 0  # if not zero, each lane stands for a candidate with each of so many drifts

    @property
    def width(self) -> int:
        return self.blocks * self.lanes


def lay_out(
    model: Model, detail: Detail, groups: int, group_size: int, resources: Resources, drifts: int = 0
) -> Layout:
    """The layout for `groups` groups of candidates. It depends on sizes alone, so equal sizes share a program."""
    is_banded = model.solver == "banded"
    is_accelerator = resources.kernel == "vmapped"
    devices = len(resources.devices)
    lanes = _lanes(group_size, is_banded)
    candidates_in_lane = max(drifts, 1)

    # Each drift of a lane costs about as much as a candidate without one.
    work = (drifts + 1) * _work(replace(model, drift=False)) if drifts else _work(model)
    if is_accelerator:
        work //= _ACCELERATOR_SPEED
    work += 1  # so that it is never zero

    blocks = 1
    if detail == "scores":  # little comes back from each lane, so a tile can hold many blocks
        widest = max(min(_TILE_WORK // work, _WIDEST_TILE // candidates_in_lane), lanes)
        blocks = divide_up(group_size, divide_up(group_size, widest) * lanes)
    width = blocks * lanes

    # Each device gets as many tiles as there are for it, within the limits on a chunk's size and its work.
    tiles = _power_of_two(divide_up(groups * divide_up(group_size, width), devices))
    if not is_accelerator:
        tiles = min(tiles, _power_of_two(_CPU_CHUNK // (width * candidates_in_lane)))
    tile_work = work * max(width, _LEAST_BANDED_WIDTH if is_banded else _DESCENT_LANES)
    tiles = min(tiles, _power_of_two(_CHUNK_WORK // tile_work))
    return _within_memory(model, detail, Layout(devices * tiles, blocks, lanes, drifts), resources)


def _lanes(group_size: int, is_banded: bool) -> int:
    lanes = min(_power_of_two(group_size), BANDED_LANES if is_banded else _DESCENT_LANES)
    if is_banded or group_size <= lanes:
        return lanes
    # In a descent padding is dear, so a group is split evenly.
    blocks = divide_up(group_size, lanes)
    return _VECTOR_LANES * divide_up(group_size, _VECTOR_LANES * blocks)


def _within_memory(model: Model, detail: Detail, layout: Layout, resources: Resources) -> Layout:
    """Halve the tiles, then the blocks and last the lanes, until the layout fits the budget."""
    while (size := footprint(model, detail, layout, resources)) > resources.memory:
        if layout.tiles > len(resources.devices):
            layout = replace(layout, tiles=layout.tiles // 2)
        elif layout.blocks > 1:
            layout = replace(layout, blocks=layout.blocks // 2)
        elif layout.lanes > _VECTOR_LANES:
            layout = replace(layout, lanes=layout.lanes // 2)
        else:
            raise InputError(
                f"A memory budget of {resources.memory:,} bytes is too small for one block of candidates on each "
                f"device, which needs {size:,}. Raise memory to at least that."
            )
    return layout


def _power_of_two(count: int) -> int:
    """The least that is no smaller than `count`."""
    return 1 << max(count - 1, 0).bit_length()


def _work(model: Model) -> int:
    """A rough cost of one candidate, in rows of the banded solve."""
    scoring = len(model.cuts) * model.periods * _scored_diagonals(model)
    if model.solver != "banded" or not model.shares_sums:
        solve = "iterative"
    elif model.drift:
        solve = "drifted"
    else:
        solve = "banded"
    return scoring + sum(model.lengths) * _ROW_WORK[solve]


def _scored_diagonals(model: Model) -> int:
    """How many diagonals a score function is given in each split. The paper's score needs none."""
    return model.score.diagonals(model.cuts, model.periods) if model.score else 0


def footprint(model: Model, detail: Detail, layout: Layout, resources: Resources) -> int:
    """An upper estimate of the bytes of two chunks in flight, on the host and the devices together."""
    # Every size here is a count of floats, and the small factors are generous counts of work arrays.
    periods = model.periods + 4
    splits = len(model.cuts)
    results = {"scores": 0, "fits": splits + periods, "splits": splits * (periods + 1)}[detail]
    candidates = layout.tiles * layout.width * max(layout.drifts, 1)
    # A candidate's inputs and results are held on the host and on the device, for each of the two chunks.
    in_transit = 4 * (len(model.lane_names) + 4 + results) * candidates

    # Each absolute value, hinge or constraint is taken to have one row for each period.
    rows = periods * (len(model.objective.piecewise) + len(model.constraints) + 2 * model.bound_rows)
    programme = 5 * periods + 8 * rows
    hessian = 8 * periods * (1 if model.loss is None else model.cuts[-1] + 1)  # a loss's passes through every cell
    by_solver = {"banded": 12, "dense": 4 * periods, "qp": programme, "sqp": 2 * programme + hessian}
    for_each_period = by_solver.get(model.solver, 80)
    lane = periods * for_each_period + 12 * layout.drifts
    all_at_once = resources.kernel == "vmapped"  # otherwise each device works on one block of one split at a time
    if model.score:
        patterns_held = 1 if all_at_once else splits
        lane += periods * (2 * patterns_held + 4 * _scored_diagonals(model))
    history = 4 * periods * (model.cuts[-1] + 1)
    if not model.shares_sums:  # each candidate has its own cells, and under effects their derivative in each unknown
        unknowns = sum(start.size for effect in model.effects for start in effect.starts.values())
        lane += 2 * history * (periods + unknowns if model.effects else 1) + splits * history
    if all_at_once:
        working = layout.tiles * splits * (layout.width * lane + history)
    else:
        working = len(resources.devices) * (layout.lanes * lane + history + 12 * splits * periods)
    return _FLOAT_BYTES * (in_transit + working)
