"""The objective as a log-density, sampled by BlackJAX, which is not installed with jaxcl.

In Mack's model a ratio out of the amount C has the variance σ² / C, and the objective weighs it by C. So with
`cell_weights` of 1 / σ², the data term is -2 times a normal log-likelihood. A penalty Σ (x / τ)² with a weight of 1 is
then a normal prior on each x, with the standard deviation τ. Here σ² is taken as known.
"""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np

import jaxcl
from jaxcl import core

values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
BEND = 0.1 / np.arange(1, 8) ** 1.5  # τ: the prior standard deviation of each second difference of the ratios
DRAWS = 4000


def bends(f, ctx):
    return jnp.sum((jnp.diff(f, 2) / BEND[: len(f) - 2]) ** 2)


@jax.jit
def sample(key):
    """Draws of the ratios, and their most likely values."""
    model = {
        "hyperparameters": {"alpha_bends": 1.0},
        "penalties": {"bends": jaxcl.penalties.quadratic(bends)},
        "cell_weights": jnp.broadcast_to(1 / core.context(values).variances, (10, 9)),
    }

    def log_density(ratios):
        return -core.objective(ratios, values, **model) / 2

    mode = core.fit(values, **model).ratios
    nuts = blackjax.nuts(log_density, 0.5, inverse_mass_matrix=-1 / jnp.diagonal(jax.hessian(log_density)(mode)))

    def draw(state, key):
        state, _ = nuts.step(key, state)
        return state, state.position

    _, draws = jax.lax.scan(draw, nuts.init(mode), jax.random.split(key, DRAWS))
    return draws, mode


with jax.enable_x64(True):
    draws, mode = jax.device_get(sample(jax.random.key(0)))
    ultimates = np.array(jax.jit(jax.vmap(core.ultimates, in_axes=(None, 0)))(values, draws))

reserves = ultimates.sum(1) - np.fliplr(values).trace()
print("The posterior's mode:", mode.round(3))
print("Its standard deviations:", draws.std(0).round(3))
print("The 5%, 50% and 95% points of the expected reserve:", np.quantile(reserves, [0.05, 0.5, 0.95]).round())
