"""Penalties with parameters: hyperparameters, which training chooses, and unknowns, which are fitted with the ratios.

Such a penalty's value is its least over the unknowns. Minimising that over the ratios minimises over both together,
and leaves the solvers and every later step with a function of the ratios alone.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from jaxcl.core.base.arrays import Array
from jaxcl.core.book.context import Context
from jaxcl.core.terms.newton import minimiser
from jaxcl.core.terms.penalties import Penalty, Quadratic
from jaxcl.core.terms.piecewise import Piecewise
from jaxcl.errors import InputError

Values = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Parametric:
    """A `function(f, ctx, **parameters)`, with its hyperparameters' defaults and its unknowns' starting values."""

    function: Callable[..., Array]
    hyperparameters: Mapping[str, np.ndarray]
    unknowns: Mapping[str, np.ndarray]

    def __call__(self, f: Array, ctx: Context, **hyperparameters: Array) -> Array:
        return self.bound(f, ctx, hyperparameters)(f, ctx)

    def bound(self, f: Array, ctx: Context, given: Values) -> Penalty:
        """A plain penalty, with the unknowns that suit `f`. By the envelope theorem it has the right gradient there."""
        values = {**self.settings(f, given), **self.fitted(f, ctx, given)}
        if isinstance(self.function, Piecewise):
            return replace(self.function, affine=partial(self.function.affine, **values))
        return partial(self._plain, **values)

    def settings(self, f: Array, given: Values) -> Values:
        """Every hyperparameter. One that is by age has the length of `f`."""
        values = {name: jnp.asarray(x, f.dtype) for name, x in {**self.hyperparameters, **given}.items()}
        return {name: x[: len(f)] if x.ndim else x for name, x in values.items()}

    def fitted(self, f: Array, ctx: Context, given: Values) -> Values:
        """The unknowns at which the penalty is least for these ratios, or NaN if none are found."""
        if not self.unknowns:
            return {}
        start, unravel = ravel_pytree({name: jnp.asarray(x, f.dtype) for name, x in self.unknowns.items()})

        def value(x: jax.Array, inputs: tuple[Array, Context, Values]) -> Array:
            ratios, context, settings = inputs
            return jnp.asarray(self._plain(ratios, context, **settings, **unravel(x)), f.dtype)

        return unravel(minimiser(value, start[None], (f, ctx, self.settings(f, given))))

    @property
    def _plain(self) -> Callable[..., Array]:
        return self.function.penalty if isinstance(self.function, Quadratic) else self.function

    def keywords(self, penalty: str) -> dict[str, str | list[str]]:
        """Each hyperparameter's name in a fit, where this is the `penalty`. One by age has a name for each period."""
        keywords: dict[str, str | list[str]] = {}
        for name, default in self.hyperparameters.items():
            if default.ndim:
                keywords[name] = [f"{penalty}_{name}_{j + 1}" for j in range(len(default))]
            else:
                keywords[name] = f"{penalty}_{name}"
        return keywords

    def defaults(self, penalty: str) -> dict[str, float]:
        """The default for each of those names."""
        defaults: dict[str, float] = {}
        for name, keys in self.keywords(penalty).items():
            default = self.hyperparameters[name]
            if isinstance(keys, str):
                defaults[keys] = default.item()
            else:
                defaults.update(zip(keys, default.tolist(), strict=True))
        return defaults

    def gathered(self, penalty: str, values: Values) -> dict[str, Any]:
        """Its own hyperparameters, from a fit's `values` or else from the defaults. One by age is a list."""
        known = {**self.defaults(penalty), **values}
        return {
            name: known[keys] if isinstance(keys, str) else [known[key] for key in keys]
            for name, keys in self.keywords(penalty).items()
        }


def parametric(
    penalty: Callable[..., Array],
    *,
    hyperparameters: Mapping[str, Any] | None = None,
    unknowns: Mapping[str, Any] | None = None,
) -> Parametric:
    """Give a penalty further hyperparameters, or unknowns of its own. It receives each as a keyword argument.

    A constraint or a loss can have hyperparameters in the same way. Those of a loss are called `loss_<its name>`.

    Args:
        penalty: A function of `(f, ctx, **parameters)` that returns one number. If it has no unknowns, it may be one
            made by `quadratic`, `absolute` or `hinge`.
        hyperparameters: The default of each: a number, or a vector with an entry for each ratio. It is declared or
            trained as `<penalty's name>_<its name>`.
        unknowns: The starting value of each: a number or an array. They are fitted with the ratios, so the penalty
            must be smooth in them, and are returned in `fit.unknowns`.

    Returns:
        A penalty to pass in `penalties=`.

    Examples:
        >>> import jaxcl
        >>> def power_law(f, ctx, power, level):
        ...     return (ctx.weights * (f - 1 - level / ctx.periods**power) ** 2).sum()
        >>> law = jaxcl.penalties.parametric(power_law, hyperparameters={"power": 1.5}, unknowns={"level": 0.3})
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> fit = jaxcl.fit(paid, penalties={"law": law}, alpha_law=1, law_power=2)
        >>> round(fit.unknowns["law"]["level"], 3)
        0.301
    """
    if not callable(penalty) or isinstance(penalty, Parametric):
        raise InputError(f"parametric takes a function of (f, ctx) and its parameters, not {penalty!r}.")
    defaults = named_arrays(hyperparameters, "hyperparameters")
    starts = named_arrays(unknowns, "unknowns")
    for name, value in defaults.items():
        if name in starts:
            raise InputError(f"{name!r} is both a hyperparameter and an unknown. Make it one or the other.")
        if value.ndim > 1:
            raise InputError(f"The hyperparameter {name!r} must be a number or a vector, not of shape {value.shape}.")
    if starts and isinstance(penalty, Quadratic | Piecewise):
        raise InputError("A penalty with unknowns cannot be declared quadratic, absolute or hinge. Pass the function.")
    return Parametric(penalty, defaults, starts)


def named_arrays(given: Mapping[str, Any] | None, what: str) -> dict[str, np.ndarray]:
    """A user's mapping of words to finite numbers, as arrays. `what` is the argument's name, for the errors."""
    if not isinstance(given, Mapping | None):
        raise InputError(f'{what} must map names to numbers, as in {what}={{"power": 1.5}}.')
    arrays = {}
    for name, value in (given or {}).items():
        try:
            array = np.array(value, float)
        except (TypeError, ValueError):
            array = np.array(np.nan)
        is_word = isinstance(name, str) and name.isidentifier()
        is_finite = array.size > 0 and np.isfinite(array).all()
        if not (is_word and is_finite):
            raise InputError(f"{what} must map words to finite numbers, and has {name!r}: {value!r}.")
        arrays[name] = array
    return arrays


def own_defaults(penalties: Mapping[str, Penalty]) -> dict[str, float]:
    """The penalties' own hyperparameters, by their names in a fit."""
    defaults: dict[str, float] = {}
    for name, penalty in penalties.items():
        if isinstance(penalty, Parametric):
            defaults |= penalty.defaults(name)
    return defaults


def by_age(penalties: Mapping[str, Penalty]) -> dict[str, list[str]]:
    """For each hyperparameter that is a vector, the names of its entries."""
    return {
        f"{name}_{own}": keys
        for name, penalty in penalties.items()
        if isinstance(penalty, Parametric)
        for own, keys in penalty.keywords(name).items()
        if isinstance(keys, list)
    }


def without_parameters(penalty: Penalty) -> Penalty:
    """The function inside, which carries any declaration of its form."""
    return penalty.function if isinstance(penalty, Parametric) else penalty


def check_names(penalties: Mapping[str, Penalty], built_in: Collection[str]) -> None:
    """Refuse two hyperparameters that would go by one name."""
    names = [f"alpha_{name}" for name in (*built_in, *penalties)] + list(by_age(penalties))
    names += [key for name, penalty in penalties.items() for key in own_defaults({name: penalty})]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"Two hyperparameters would both be called {repeated[0]}. Rename one, or its penalty.")


def check_lengths(penalties: Mapping[str, Penalty], periods: int) -> None:
    """Refuse a hyperparameter by age that has too few entries for the triangle."""
    for name, keys in by_age(penalties).items():
        if len(keys) < periods:
            raise InputError(f"The default of {name} has {len(keys)} entries, and the triangle has {periods} ratios.")
