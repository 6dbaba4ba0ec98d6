"""The hardware that a sweep may use, and how the work is cut to fit it."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from jaxcl.core.base.devices import Devices, find_devices, host
from jaxcl.core.sweep.model import Model
from jaxcl.core.sweep.sweep import BANDED_LANES, Detail, Kernel
from jaxcl.errors import InputError
from jaxcl.reserving.inputs import checks

HARDWARE = ("devices", "memory", "precision", "progress")

_DEFAULT_MEMORY = {"cpu": 256 * 10**6, "accelerator": 2 * 10**9}
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}

# In rows of the banded solve, about a nanosecond each: short enough for Ctrl-C, long enough to hide the dispatch.
_CHUNK_WORK = 2**25
_TILE_WORK = 2**23
_WIDEST_TILE = 8192
_CPU_CHUNK = 60_000  # candidates for each device: they stay in cache, and the host works beside the devices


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
    default_precision = "float32" if platform == "tpu" else "float64"
    return Resources(
        devices=found,
        memory=_DEFAULT_MEMORY["cpu" if platform == "cpu" else "accelerator"] if memory is None else _bytes(memory),
        precision=checks.choice(
            default_precision if precision is None else precision, "precision", ("float64", "float32")
        ),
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
    banded, devices = model.solver == "banded", len(resources.devices)
    # In a descent the slowest lane holds up the rest, so its blocks are narrower.
    lanes = min(_power_of_two(group_size), BANDED_LANES if banded else 64)
    if not banded and group_size > lanes:  # and padding is dear, so a group is split evenly
        lanes = 8 * -(-group_size // (8 * -(-group_size // lanes)))
    # Each drift of a lane costs about as much as a candidate without one.
    work = (drifts + 1) * _work(replace(model, drift=False)) if drifts else _work(model)
    work = work // (256 if resources.kernel == "vmapped" else 1) + 1
    blocks = 1
    if detail == "scores":
        tiles_in_group = -(
            -group_size // min(max(_TILE_WORK // work, lanes), max(_WIDEST_TILE // max(drifts, 1), lanes))
        )
        blocks = -(-group_size // (tiles_in_group * lanes))
    needed = _power_of_two(-(-groups * -(-group_size // (blocks * lanes)) // devices))
    if resources.kernel != "vmapped":
        needed = min(needed, _power_of_two(_CPU_CHUNK // (blocks * lanes * max(drifts, 1))))
    layout = Layout(
        devices * min(needed, _power_of_two(_CHUNK_WORK // (work * max(blocks * lanes, 512 if banded else 64)))),
        blocks,
        lanes,
        drifts,
    )
    while (size := footprint(model, detail, layout, resources)) > resources.memory:
        if layout.tiles > devices:
            layout = replace(layout, tiles=layout.tiles // 2)
        elif layout.blocks > 1:
            layout = replace(layout, blocks=layout.blocks // 2)
        elif layout.lanes > 8:
            layout = replace(layout, lanes=layout.lanes // 2)
        else:
            raise InputError(
                f"A memory budget of {resources.memory:,} bytes is too small for one block of candidates on each "
                f"device, which needs {size:,}. Raise memory to at least that."
            )
    return layout


def _power_of_two(count: int) -> int:
    return 1 << max(count - 1, 0).bit_length()


def _work(model: Model) -> int:
    """A rough cost of one candidate, in rows of the banded solve."""
    scoring = len(model.cuts) * model.periods * _scored_diagonals(model)
    return scoring + sum(model.lengths) * ((20 if model.drift else 3) if model.solver == "banded" else 400)


def _scored_diagonals(model: Model) -> int:
    """How many diagonals a score function is given in each split. The paper's score needs none."""
    return model.score.diagonals(model.cuts, model.periods) if model.score else 0


def footprint(model: Model, detail: Detail, layout: Layout, resources: Resources) -> int:
    """An upper estimate of the bytes of two chunks in flight, on the host and the devices together."""
    periods, splits = model.periods + 4, len(model.cuts)
    results = {"scores": 0, "fits": splits + periods, "splits": splits * (periods + 1)}[detail]
    travelling = 4 * (len(model.lane_names) + 4 + results) * layout.tiles * layout.width * max(layout.drifts, 1)
    # Each absolute value, hinge or constraint is taken to have one row for each period.
    rows = periods * (len(model.objective.piecewise) + len(model.constraints) + 2 * model.bound_rows)
    lane = periods * {"banded": 12, "dense": 4 * periods, "qp": 5 * periods + 8 * rows}.get(model.solver, 80)
    lane += 12 * layout.drifts
    if model.score:
        lane += periods * (2 * (1 if resources.kernel == "vmapped" else splits) + 4 * _scored_diagonals(model))
    history = 4 * periods * (model.cuts[-1] + 1)
    if resources.kernel == "vmapped":
        return 8 * (travelling + layout.tiles * splits * (layout.width * lane + history))
    return 8 * (travelling + len(resources.devices) * (layout.lanes * lane + history + 12 * splits * periods))
