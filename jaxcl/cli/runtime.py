"""Setting JAX up for a command: every core, a compilation cache, and any other hosts."""

import functools
import os
from collections.abc import Callable
from typing import Any

import click

from jaxcl.cli.sections import one_of, path, section, text

_HARDWARE = section(
    "Hardware",
    ("--devices", "How many devices, or which kind; by default all.", text("N|cpu|gpu|tpu")),
    ("--memory", "The budget for work in flight, such as 500MB.", text("SIZE")),
    ("--precision", "Of the sweep. Results are always float64.", one_of("float64", "float32")),
    ("--checkpoint", "Save progress here, and resume from it.", path("FOLDER")),
    ("--coordinator", "The address of process 0, to run on several hosts.", text("HOST:PORT")),
    ("--processes", "How many processes take part.", text("N", type=click.IntRange(1))),
    ("--process-id", "This one's number, from 0.", text("N", type=click.IntRange(0))),
    ("--distributed", "Take those three from the cluster, such as Slurm or Open MPI.", {"is_flag": True}),
)


def with_hardware(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the hardware flags to a command, start JAX by them, and pass on `hardware`, a mapping of `train` keywords."""

    @functools.wraps(command)
    def run(
        *, devices: str | None, memory: str | None, precision: str | None, checkpoint: str | None, **flags: Any
    ) -> Any:
        from jaxcl.cli.hosts import join

        count = int(devices) if devices and devices.isdecimal() else None
        cluster = [flags.pop(name) for name in ("coordinator", "processes", "process_id", "distributed")]
        start(count)
        join(*cluster)
        chosen = devices if count is None else count
        return command(
            hardware={"devices": chosen, "memory": memory, "precision": precision, "checkpoint": checkpoint}, **flags
        )

    return _HARDWARE(run)


def start(devices: int | None = None) -> None:
    """Give JAX a CPU device for each core, and a cache, unless the environment has already chosen."""
    import jax

    cores = _usable_cores()
    in_xla_flags = "host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    environment_chose = "JAX_NUM_CPU_DEVICES" in os.environ or in_xla_flags
    try:
        if not environment_chose:
            jax.config.update("jax_num_cpu_devices", min(devices or cores, cores))
    except RuntimeError:
        return  # JAX is already running, in a program that called us, and its settings stand
    _use_cache()


@functools.cache  # a run with a plugin starts twice
def _use_cache() -> None:
    import jax

    from jaxcl.cli import cache, console

    try:
        folder = cache.prepared()
    except cache.Exposed as reason:
        console.warn(str(reason))
        folder = None
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)  # a run compiles many small programs


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # it knows of a scheduler's limit, but only Linux has it
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
