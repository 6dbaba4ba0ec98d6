"""A small network for the cell weights, learned across all the books of 1988 and judged on those of 1998.

The books of 1988 had run off by 2006, so nothing here was unknown when those of 1998 were valued, in 2007.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxcl
from jaxcl import core

HIDDEN = 8
STEPS = 100


def features(cells):
    """For each ratio: its date, its age, and how its amount and its size compare with the others at its age."""

    def against_its_age(x):
        return x - (x * cells.observed).sum(0) / cells.observed.sum(0).clip(1)

    log_ratio = against_its_age(jnp.log(cells.ratio))
    size = log_ratio / (1e-3 + jnp.abs(log_ratio * cells.observed).max(0))
    return jnp.stack([cells.ago / 5, cells.age / 5, against_its_age(jnp.log(cells.amount)), size], axis=-1)


def reserve(network, values):
    def weights(cells):
        return jnp.exp(jnp.tanh(features(cells) @ network["in"] + network["bias"]) @ network["out"])

    ratios = core.fit(values, cell_weights=weights).ratios
    return core.ultimates(values, ratios).sum() - jnp.trace(values[::-1])


@jax.jit
def errors(network, paid, actual):
    return jax.vmap(reserve, in_axes=(None, 0))(network, paid) / actual - 1


def loss(network, paid, actual):
    """It grows slowly, so that a few wild books do not decide the weights."""
    return jnp.log1p((errors(network, paid, actual) / 0.25) ** 2).mean()


def scored_books(vintage):
    books = jaxcl.datasets.schedule_p_arrays(vintage)
    return books.paid[books.scored], books.actual[books.scored]


optimiser = optax.adam(0.02)


@jax.jit
def step(network, state, paid, actual):
    updates, state = optimiser.update(jax.grad(loss)(network, paid, actual), state)
    return optax.apply_updates(network, updates), state


with jax.enable_x64(True):
    earlier, later = scored_books(1988), scored_books(1998)
    # With nothing in its last layer, the network gives every ratio a weight of 1: the plain chain ladder.
    plain = {"in": np.random.default_rng(0).normal(size=(4, HIDDEN)), "bias": np.zeros(HIDDEN), "out": np.zeros(HIDDEN)}
    network, state = plain, optimiser.init(plain)
    for _ in range(STEPS):
        network, state = step(network, state, *earlier)

    for name, books in {"Learned on 1988": earlier, "Judged on 1998": later}.items():
        before, after = (np.abs(errors(each, *books)) for each in (plain, network))
        print(
            f"{name}: the median error is {np.median(after):.3f}, against the chain ladder's {np.median(before):.3f}, "
            f"and less on {np.mean(after < before):.0%} of {len(after)} books."
        )
