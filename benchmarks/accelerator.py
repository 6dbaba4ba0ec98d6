"""Check every solver on a GPU or a TPU against the CPU, and print its speed-up: python benchmarks/accelerator.py

The CPU works in float64. A difference is the largest over all candidates, samples or books, relative to the CPU's
result. Times are the best of three warm runs. The status is 1 if any difference is above its limit.
With --devices cpu the accelerator's kernel runs on the CPU, which checks the results but says nothing of the speed.
"""

import argparse
import os
import sys
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from measure import best_time, noisy_triangle

import jaxcl
from jaxcl import effects, penalties
from jaxcl.reserving import (
    as_weights,
    find_resources,
    joint_many,
    make_job,
    make_joint_problem,
    make_settings,
    train_many,
)

VALUES, PATTERN = noisy_triangle(10)
LIMITS = {"float64": 1e-6, "float32": 1e-4}
# A descent stops when float32 can no longer see the objective fall, which leaves half the digits of a direct solve.
DESCENT_LIMITS = {"float64": 1e-6, "float32": 2e-2}


def slopes(f, ctx):
    return jnp.sum(ctx.weights[1:] * jnp.diff(f) ** 2)


def by_size(cells, power):
    return (cells.amount / cells.amount.max()) ** -power


BY_SIZE = penalties.parametric(by_size, hyperparameters={"power": 0})


def scores(weight, count, resources, **options):
    """Train `count` candidates that differ in `rho` and in one weight."""
    grid = {"rho": np.linspace(0.5, 1, 8), weight: np.geomspace(0.001, 1, count // 8)}
    settings = {"score": options.pop("score")} if "score" in options else {}
    job = make_job(VALUES, grid, **options)
    # After float32, the best candidates are scored again on the host. Selecting one keeps those to a few.
    return train_many([job], make_settings(select="best", **settings), resources)[0].scores["score"]


def samples(count, resources):
    fit = jaxcl.fit(VALUES, rho=0.9, alpha_smooth=0.1)
    return jaxcl.bootstrap(fit, samples=count, devices=list(resources.devices), progress=False).reserves


def joint_reserves(count, resources):
    triangles = [noisy_triangle(10, seed)[0] for seed in range(count)]
    problems = [make_joint_problem(paid, paid * (1 + 2 / np.arange(2, 12) ** 2)) for paid in triangles]
    return [found.reserve for found in joint_many(problems, as_weights("shipped"), resources=resources)]


WORK = {
    "Banded solve": (partial(scores, "alpha_smooth", reference=PATTERN, alpha_ref=0.5), 1_000_000),
    "With drift": (partial(scores, "alpha_smooth", drift=0.1), 100_000),
    "With the score cdr": (partial(scores, "alpha_smooth", score="cdr"), 100_000),
    "Dense solve": (partial(scores, "alpha_own", penalties={"own": penalties.quadratic(slopes)}), 10_000),
    "Quadratic programme": (partial(scores, "alpha_own", penalties={"own": penalties.total_variation}), 10_000),
    "Descent, with Huber's loss": (partial(scores, "alpha_smooth", loss="huber"), 10_000),
    "Descent, with a curve": (partial(scores, "alpha_own", penalties={"own": penalties.weibull}), 2_000),
    "Cell weights": (partial(scores, "cell_weights_power", cell_weights=BY_SIZE), 10_000),
    "Settlement speed": (partial(scores, "alpha_own", effects={"own": effects.settlement_speed}), 2_000),
    "Calendar effect": (partial(scores, "alpha_own", effects={"own": effects.calendar}), 2_000),
    "Bootstrap": (samples, 100_000),
    "Joint ladder": (joint_reserves, 500),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--devices", help="gpu, tpu or cpu; by default the accelerator that JAX finds")
    parser.add_argument("--precision", choices=LIMITS, help="by default float64, or float32 on a TPU")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the amount of work")
    arguments = parser.parse_args()
    jax.config.update("jax_num_cpu_devices", os.cpu_count())
    if arguments.devices is None and jax.default_backend() == "cpu":
        parser.error("JAX finds no accelerator. Install its CUDA or TPU build, or give --devices cpu.")
    try:
        device = replace(find_resources(arguments.devices, None, arguments.precision, False), kernel="vmapped")
    except jaxcl.InputError as error:
        parser.error(str(error))
    cpu, is_sound = find_resources("cpu", progress=False), True
    print(f"jax {jax.__version__}, {len(device.devices)} × {device.devices[0].device_kind}, {device.precision}")
    print(f"{'':<28}{'Size':>10}{'Difference':>12}{'Speed-up':>10}")
    for name, (work, size) in WORK.items():
        count = max(round(size * arguments.scale), 128)
        limit = (DESCENT_LIMITS if name.startswith("Descent") else LIMITS)[device.precision]
        expected, found = (np.asarray(work(count, resources), float) for resources in (cpu, device))
        difference = np.abs(found / expected - 1).max()
        speed_up = best_time(partial(work, count, cpu)) / best_time(partial(work, count, device))
        verdict = "" if difference <= limit else f"   WRONG: the limit is {limit:g}"
        print(f"{name:<28}{count:>10,}{difference:>12.1e}{speed_up:>10.2f}{verdict}", flush=True)
        is_sound &= not verdict
    return 0 if is_sound else 1


if __name__ == "__main__":
    sys.exit(main())
