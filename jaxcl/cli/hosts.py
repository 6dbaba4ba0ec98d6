"""Joining the other processes of a run on several hosts."""

import os
import sys

import jax

from jaxcl.errors import InputError

PEER_TIMEOUT = 20  # seconds without a heartbeat after which a process counts as dead
_JOIN_TIMEOUT = 120  # seconds to wait for the other processes to start


def join(coordinator: str | None, processes: int | None, process_id: int | None, distributed: bool) -> None:
    """Start `jax.distributed`, if the flags ask for it."""
    given = [flag is not None for flag in (coordinator, processes, process_id)]
    if not (any(given) or distributed):
        return
    if not (all(given) or distributed):
        raise InputError("Several hosts need all of --coordinator, --processes and --process-id, or --distributed.")
    if processes is not None and process_id is not None and process_id >= processes:
        raise InputError(f"--process-id counts from 0, so it must be below {processes}, not {process_id}.")
    if coordinator is None:
        coordinator = _address(_coordinator_of_cluster(), "The cluster's coordinator")
    _address(coordinator, "--coordinator")
    # Left to itself, JAX would listen on every interface.
    listening = _address(os.environ.get("JAX_COORDINATOR_BIND_ADDRESS") or coordinator, "JAX_COORDINATOR_BIND_ADDRESS")
    # That service catches SIGTERM, and leaves it to the program to ask whether one came.
    jax.config.update("jax_enable_preemption_service", False)
    _keep_output_for_results()
    try:
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            coordinator_bind_address=listening,
            initialization_timeout=_JOIN_TIMEOUT,
            heartbeat_timeout_seconds=PEER_TIMEOUT,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(f"The other processes could not be joined: {error}") from None


def _address(text: str, source: str) -> str:
    host, _, port = text.rpartition(":")
    if not (host and port.isdecimal()):
        raise InputError(f"{source} must be HOST:PORT, not {text!r}.")
    return text


def _coordinator_of_cluster() -> str:
    """The address that JAX would find. It has no public way to tell it before it listens."""
    advice = "Give --coordinator HOST:PORT."
    found = os.environ.get("JAX_COORDINATOR_ADDRESS")
    if found:
        return found
    try:
        from jax._src.clusters import ClusterEnv

        found = ClusterEnv.auto_detect_unset_distributed_params(None, None, None, None, None, _JOIN_TIMEOUT)[0]
    except (ImportError, AttributeError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"--distributed could not ask the cluster for its coordinator: {error}. {advice}") from None
    if found is None:
        raise InputError(f"--distributed found no cluster, such as Slurm or Open MPI. {advice}")
    return found


def _keep_output_for_results() -> None:
    """The collectives' library greets on standard output, so send that to standard error."""
    sys.stdout.flush()
    sys.stdout = open(os.dup(1), "w", encoding=sys.stdout.encoding)  # noqa: SIM115
    os.dup2(2, 1)
