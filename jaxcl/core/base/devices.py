"""Running one program over several devices and hosts, with JAX's own sharding."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxcl.core.base.runtime import computing, cpu_options
from jaxcl.errors import InputError

Devices = tuple[Any, ...]

_WHOLE = PartitionSpec()  # every device holds all of an array
_SPLIT = PartitionSpec("work")  # each holds a part of its first axis
_FRAMES_IN_LOCATIONS = "jax_traceback_in_locations_limit"


def find_devices(asked: int | str | Sequence[Any] | None) -> Devices:
    """All visible devices, or the first so many, or those of a platform such as "gpu", or those listed."""
    visible = jax.devices()
    noun = "devices" if len(visible) > 1 else "device"
    found = f"JAX sees {len(visible)} {visible[0].platform} {noun}"
    if asked is None:
        return tuple(visible)
    if isinstance(asked, str):
        try:
            return tuple(jax.devices(asked))
        except RuntimeError:
            raise InputError(f"There is no {asked!r} device: {found}. Is that build of JAX installed?") from None
    if isinstance(asked, int | np.integer) and not isinstance(asked, bool):
        if not 1 <= asked <= len(visible):
            raise InputError(
                f"devices={asked} cannot be had: {found}. For more CPU devices, set JAX_NUM_CPU_DEVICES before "
                "JAX starts."
            )
        chosen = tuple(visible[:asked])
    elif isinstance(asked, Sequence) and asked and all(isinstance(device, jax.Device) for device in asked):
        chosen = tuple(dict.fromkeys(asked))
    else:
        raise InputError(f"devices must be a count, a platform name or a list of JAX devices, not {asked!r}.")
    processes = {device.process_index for device in chosen}
    only_this_process = processes == {jax.process_index()}
    if not only_this_process and len(processes) < jax.process_count():
        raise InputError("The chosen devices leave out a process. Use every process, or jax.local_devices().")
    return chosen


def host() -> Devices:
    """This process's CPU, which always has float64. Small jobs are quickest there too."""
    try:
        return (jax.local_devices(backend="cpu")[0],)
    except RuntimeError:  # JAX_PLATFORMS has left the CPU out
        return (jax.local_devices()[0],)


def on_host(function: Callable[..., Any], static: int = 0) -> Callable[..., Any]:
    """Compile a function, whose first `static` arguments are static, to run on the host in float64 and give NumPy."""
    compiled = jax.jit(function, static_argnums=range(static), compiler_options=cpu_options())

    def run(*arguments: Any) -> Any:
        with computing(), jax.default_device(host()[0]):
            return jax.device_get(compiled(*arguments))

    return run


def spans_processes(devices: Devices) -> bool:
    """Whether the devices belong to more than one process."""
    return len({device.process_index for device in devices}) > 1


@lru_cache
def _sharding(devices: Devices, spec: PartitionSpec) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), ("work",)), spec)


def place(tree: Any, devices: Devices, *, split: bool) -> Any:
    """Copy NumPy arrays that every process holds to the devices: whole, or `split` along their first axis."""
    if len(devices) == 1:
        return jax.device_put(tree, devices[0])
    sharding = _sharding(devices, _SPLIT if split else _WHOLE)
    if not spans_processes(devices):
        return jax.device_put(tree, sharding)
    return jax.tree.map(lambda x: jax.make_array_from_callback(x.shape, sharding, x.__getitem__), tree)


def spread(function: Callable[[Any, Any], Any], devices: Devices, options: dict[str, Any] | None = None) -> Any:
    """Compile `function(shared, work)` so that each device takes its part of the first axis of `work`.

    Every process can read the whole result.
    """
    if len(devices) == 1:
        return jax.jit(function, compiler_options=options)
    mesh = _sharding(devices, _WHOLE).mesh
    # The solvers' loops start from constants, which the check on varying axes would refuse.
    sharded = jax.shard_map(function, mesh=mesh, in_specs=(_WHOLE, _SPLIT), out_specs=_SPLIT, check_vma=False)
    compiled = jax.jit(sharded, compiler_options=options)
    if not spans_processes(devices):
        return compiled
    return lambda shared, work: _exchange(_every_part, compiled(shared, work), devices)


def from_first_process(array: np.ndarray) -> np.ndarray:
    """Process 0's array, in every process. The others pass any array of its shape and type."""
    devices = tuple(sorted(jax.devices(), key=lambda device: device.process_index))
    rows = place(np.broadcast_to(array, (len(devices), *array.shape)), devices, split=True)
    return np.asarray(_exchange(_first_part, rows, devices))


def _every_part(parts: Any) -> Any:
    return parts


def _first_part(parts: Any) -> Any:
    return parts[0]


def _exchange(choose: Callable[[Any], Any], parts: Any, devices: Devices) -> Any:
    """Give every process what `choose` takes from the devices' parts. All talk between processes goes through here.

    On jax 0.12, CPU processes wait for each other for ever unless their programs hold the same source locations. Those
    differ with the caller, the path of the installation and the run that filled the cache, so they are left out.
    """
    frames = getattr(jax.config, _FRAMES_IN_LOCATIONS)
    jax.config.update(_FRAMES_IN_LOCATIONS, 0)
    try:
        return jax.jit(choose, out_shardings=_sharding(devices, _WHOLE))(parts)
    finally:
        jax.config.update(_FRAMES_IN_LOCATIONS, frames)
