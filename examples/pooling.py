"""Pool a line's books towards one pattern, which is fitted with them.

Each book pays `alpha` for the squared distance of its ratios from the shared ones. So a ratio keeps the share
W / (W + alpha) of its own data, and small books lean most on the others, as in Bühlmann and Straub's credibility.
"""

import jax
import jax.numpy as jnp
import numpy as np

import jaxcl
from jaxcl import core

books = jaxcl.datasets.schedule_p_arrays(1998, line="comauto")
# The pool is chosen by what was known at the valuation. `books.scored` looks beyond it, and is only for judging.
in_pool = (books.paid > 0).sum((1, 2)) == 55
paid = books.paid[in_pool]


def fit(values, shared, alpha):
    """One book's ratios, and its objective there."""
    options = {"hyperparameters": {"alpha_ref": alpha}, "reference": shared, "reference_weights": "constant"}
    ratios = core.fit(values, **options).ratios
    return ratios, core.objective(ratios, values, **options)


@jax.jit
def pool(paid, alpha):
    """The shared pattern that minimises the sum of the books' objectives, and each book's ultimate with it."""
    fit_all = jax.vmap(fit, in_axes=(0, None, None))
    slope = jax.grad(lambda shared: fit_all(paid, shared, alpha)[1].sum())
    start = jnp.ones(9)
    shared = start - jnp.linalg.solve(jax.jacfwd(slope)(start), slope(start))  # one Newton step, as it is quadratic
    ratios, _ = fit_all(paid, shared, alpha)
    return shared, jax.vmap(core.ultimates)(paid, ratios).sum(1)


for alpha in (0.001, 100.0, 1000.0, 10_000.0):
    with jax.enable_x64(True):
        shared, ultimates = jax.device_get(pool(paid, alpha))
    errors = (ultimates - books.paid_to_date[in_pool])[books.scored[in_pool]] / books.actual[in_pool & books.scored] - 1
    print(f"alpha {alpha:g}: median error {np.median(abs(errors)):.3f}, shared pattern {shared[:4].round(3)} ...")
