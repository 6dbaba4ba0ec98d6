"""How our programs are traced and compiled: the JAX settings that they need, and the hints that make them fast.

The settings are held only while a program is traced and called, so a user's own JAX code never sees them. The hints
are for XLA's CPU code. They change no result, and the "looped" kernel goes without them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
from jax.experimental.xla_metadata import set_xla_metadata

Loops = Callable[..., Any]  # a function whose work is done in JAX loops
Hint = Callable[[Loops], Loops]  # `stepped` or `native`

STEPS_LOOPS = jax.__version_info__ < (0, 11)  # later releases compile small loops as one native function
# A compiler that misreads the hint in `native` aborts the process, so only releases that pass the tests go here.
TESTED_JAXLIB = ("0.10.2",)


@contextmanager
def usual_promotion() -> Iterator[None]:
    """The formulas broadcast and mix types as NumPy does, which a user may have forbidden for their own code.

    Products of matrices keep all their digits. By default an accelerator rounds their factors to TF32 or bfloat16.
    """
    with (
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_matmul_precision("highest"),
    ):
        yield


@contextmanager
def computing(*, float64: bool = True) -> Iterator[None]:
    """For a program of our own, which chooses its devices whatever mesh the caller has set."""
    has_mesh = not jax.sharding.get_abstract_mesh().empty
    without_mesh = jax.set_mesh(None) if has_mesh else nullcontext()
    with without_mesh, jax.enable_x64(float64), usual_promotion():
        yield


def lowered_text(function: Callable[..., Any], *arguments: Any, keep_unused: bool = True) -> str:
    """A function's traced code, by which a checkpoint knows it. Stored ones name no precision for their products."""
    with jax.default_matmul_precision(None):
        return jax.jit(function, keep_unused=keep_unused).lower(*arguments).as_text()


def cpu_options() -> dict[str, Any]:
    """Compiler options. jax 0.10's older code generator takes half the time, and its code is as fast."""
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    if STEPS_LOOPS:
        options["xla_cpu_use_fusion_emitters"] = False
    return options


def stepped(loops: Loops) -> Loops:
    """No hint: XLA's runtime steps through the loops, one operation at a time."""
    return loops


def native(loops: Loops) -> Loops:
    """Have loops of elementwise work compiled as one function, at a third of the cost of stepping through them."""
    if jaxlib.__version__ not in TESTED_JAXLIB:
        return loops

    def call(*arguments: Any) -> Any:
        traced, shape = jax.make_jaxpr(loops, return_shape=True)(*arguments)

        def function(constants: list[Any], leaves: list[Any]) -> tuple[list[Any], Any]:
            # XLA aborts if such a function ends up with an unused parameter, so one element of each is read.
            read = jnp.stack([jnp.ravel(x)[0].astype(jnp.float32) for x in (*constants, *leaves)])
            return jax.core.eval_jaxpr(traced.jaxpr, constants, *leaves), read

        results = jax.jit(function)(traced.consts, jax.tree.leaves(arguments))
        results = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
        outputs, _ = jax.lax.optimization_barrier(results)  # or the unused reads would be dropped
        return jax.tree.unflatten(jax.tree.structure(shape), outputs)

    return call
