"""The objective: the data term plus a weighted sum of penalties. Every solver minimises this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.base.messages import brief_cause
from jaxcl.core.book.context import Context
from jaxcl.core.terms import penalties
from jaxcl.core.terms.losses import DataTerm
from jaxcl.core.terms.parametric import Parametric
from jaxcl.core.terms.penalties import Penalty, log_smoothness
from jaxcl.core.terms.piecewise import Piecewise, hinge
from jaxcl.errors import InputError

Alphas = Mapping[str, Array]  # by hyperparameter name, such as "alpha_ref"


@dataclass(frozen=True)
class Term:
    """A penalty or a constraint, with what the solvers need to know of it."""

    name: str
    penalty: Penalty
    quadratic: bool = False
    built_in: bool = False  # built-in penalties honour `ctx.present`, so they can take padded ratios
    kinks: tuple[float, ...] = ()  # ratios at which its slope may jump
    needs_positive: bool = False
    stamp: str = ""  # a digest of a user's traced code, so that a changed closure is compiled again
    form: str = ""  # "absolute" or "hinge", if the penalty is a `Piecewise`
    constraint: bool = False  # it has no weight, and is held at zero
    variant: str = ""  # the name of a loss, a smoothing or a curve that jaxcl ships

    @property
    def title(self) -> str:
        """What an error calls it."""
        if isinstance(self.penalty, DataTerm):
            return "The loss"
        kind = "Constraint" if self.constraint else "Penalty"
        return f"{kind} {self.name!r}"

    @property
    def alpha(self) -> str:
        """The name of its weight."""
        return f"alpha_{self.name}"

    @property
    def defaults(self) -> dict[str, float]:
        """Any weight and any further hyperparameters, by their names in a fit."""
        if isinstance(self.penalty, DataTerm):
            return self.penalty.defaults
        defaults = {} if self.constraint or self.name == DATA.name else {self.alpha: 0.0}
        if isinstance(self.penalty, Parametric):
            defaults |= self.penalty.defaults(self.name)
        return defaults

    def at(self, f: Array, ctx: Context, hyperparameters: Alphas) -> "Term":
        """This term with any hyperparameters of its own set, and any unknowns fitted to `f`."""
        if isinstance(self.penalty, DataTerm):
            return replace(self, penalty=self.penalty.at(f, hyperparameters))
        if not isinstance(self.penalty, Parametric):
            return self
        own = self.penalty.gathered(self.name, hyperparameters)
        bound = self._try(self.penalty.bound, f, ctx, own)
        if self.constraint and not isinstance(bound, Piecewise):
            bound = hinge(bound)
        return replace(self, penalty=bound)

    def unknowns(self, f: Array, ctx: Context, hyperparameters: Alphas) -> Alphas:
        """Its own unknowns by name, fitted to `f`."""
        if not isinstance(self.penalty, Parametric):
            return {}
        own = self.penalty.gathered(self.name, hyperparameters)
        return self._try(self.penalty.fitted, f, ctx, own)

    def __call__(self, f: Array, ctx: Context) -> Array:
        if isinstance(self.penalty, Parametric):
            return self.at(f, ctx, {})(f, ctx)
        if isinstance(self.penalty, DataTerm):
            return self.penalty.at(f, {})(f, ctx)
        if self.form:
            return cast(Piecewise, self.penalty).total(self.entries(f, ctx))
        value = self._evaluate(self.penalty, f, ctx)
        if value.shape != () or jnp.iscomplexobj(value):
            raise InputError(
                f"Penalty {self.name!r} must return one real number, but it returned {value.dtype} of shape "
                f"{value.shape}. Sum over the periods with jnp.sum."
            )
        return value.astype(f.dtype)

    def entries(self, f: Array, ctx: Context) -> Array:
        """The affine function inside an absolute value, a hinge or a constraint, as a vector."""
        piecewise = cast(Piecewise, self.at(f, ctx, {}).penalty)
        x = self._evaluate(piecewise.affine, f, ctx)
        if x.dtype == bool or jnp.iscomplexobj(x):
            raise InputError(
                f"{self.title} must return real numbers, but it returned {x.dtype}. For a <= b, return a - b."
            )
        x = x.ravel().astype(f.dtype)
        if self.form == "hinge":
            return jnp.where(x == -jnp.inf, 0, x)  # an infinite limit never applies
        return x

    def _evaluate(self, function: Penalty, f: Array, ctx: Context) -> Array:
        return self._try(lambda *at: jnp.asarray(function(*at)), f, ctx)

    def _try(self, function: Callable[..., Any], f: Array, *others: Any) -> Any:
        """Call what may be a user's code, and say which term it was if it fails."""
        try:
            return function(f, *others)
        except Exception as error:
            raise InputError(_failure(self.title, len(f), error)) from error


def _failure(title: str, length: int, error: Exception) -> str:
    cause = brief_cause(error)
    if isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError):
        return (
            f"{title} cannot be traced by JAX ({cause}). Write it with jax.numpy, and with jnp.where in "
            "place of `if` or boolean indexing."
        )
    return (
        f"{title} failed on a pattern of {length} ratios ({cause}). It must take (f, ctx) and work "
        "at every length, as validation splits have shorter patterns: cut your own vectors with v[:len(f)]."
    )


DATA = Term("data", penalties.data, quadratic=True, built_in=True)
LOG_SMOOTH = Term("smooth", log_smoothness, built_in=True, variant="log_growth")


@dataclass(frozen=True)
class Objective:
    """The terms to minimise, for ratios padded to a common length."""

    terms: tuple[Term, ...]
    lengths: tuple[int, ...]  # the true lengths that can occur, in order
    constraints: tuple[Term, ...] = ()
    data: Term = DATA

    @property
    def core(self) -> "Objective":
        """The data, reference and smoothness terms alone."""
        return Objective(tuple(t for t in self.terms if t.name in ("ref", "smooth")), self.lengths, data=self.data)

    @property
    def on_logs(self) -> bool:
        """Whether the smoothing is on the log of the growth."""
        return LOG_SMOOTH in self.terms

    @property
    def piecewise(self) -> tuple[Term, ...]:
        """The absolute values and the hinges."""
        return tuple(term for term in self.terms if term.form)

    @property
    def built_in(self) -> bool:
        """Whether none of the terms is a user's own."""
        return all(term.built_in for term in self.terms + self.constraints)

    @property
    def defaults(self) -> dict[str, float]:
        """Every weight and every further hyperparameter of its parts, by their names in a fit."""
        parts = (*self.terms, *self.constraints, self.data)
        return {name: default for term in parts for name, default in term.defaults.items()}

    def filled(self, f: Array, ctx: Context, alphas: Alphas) -> Array:
        """A solver's ratios, with a value for each period that follows the others. See `gaps.py`."""
        return f

    def value(self, f: Array, ctx: Context, alphas: Alphas) -> Array:
        def as_tuple(term: Term) -> Callable[[Array, Context], tuple[Array]]:
            return lambda f, ctx: (term(f, ctx),)

        (total,) = self._weighted(as_tuple, f, ctx, alphas)
        return total

    def value_and_grad(self, f: Array, ctx: Context, alphas: Alphas) -> tuple[Array, Array]:
        return self._weighted(jax.value_and_grad, f, ctx, alphas)

    def grad_and_hessian(self, f: Array, ctx: Context, alphas: Alphas) -> tuple[Array, Array]:
        def derivatives(term: Term) -> Callable[[Array, Context], tuple[Array, Array]]:
            return lambda f, ctx: (jax.grad(term)(f, ctx), jax.hessian(term)(f, ctx))

        return self._weighted(derivatives, f, ctx, alphas)

    def entries(self, f: Array, ctx: Context, alphas: Alphas) -> list[Array]:
        """The affine entries of each piecewise linear term, and then of each constraint, padded with zeros."""
        return [
            self._by_length(partial(_padded_entries, term, self._most_entries(term, f, ctx), alphas), f, ctx)
            for term in self.piecewise + self.constraints
        ]

    def _most_entries(self, term: Term, f: Array, ctx: Context) -> int:
        def count(length: int) -> int:
            return len(jax.eval_shape(lambda: term.entries(*_cut(f, ctx, length))))

        return max(count(length) for length in self.lengths)

    def _weighted(self, derive: Callable[[Term], Any], f: Array, ctx: Context, alphas: Alphas) -> Any:
        """The weighted sum over the terms of `derive(term)(f, ctx)`, which is a tuple of arrays."""
        results = {term: derive(term.at(f, ctx, alphas))(f, ctx) for term in self.terms if term.built_in}
        custom = [term for term in self.terms if not term.built_in]

        def of_custom(short_f: Array, short_ctx: Context) -> Any:
            found = [derive(term.at(short_f, short_ctx, alphas))(short_f, short_ctx) for term in custom]
            return jax.tree.map(lambda x: _padded(x, len(f)), found)

        if custom:
            results.update(zip(custom, self._by_length(of_custom, f, ctx), strict=True))
        total = derive(self.data.at(f, ctx, alphas))(f, ctx)
        for term, result in results.items():
            total = tuple(part + _scaled(alphas[term.alpha], more) for part, more in zip(total, result, strict=True))
        return total

    def _by_length(self, function: Callable[..., Any], f: Array, ctx: Context) -> Any:
        """`function(f, ctx)` on the present periods alone. It must pad its results to one shape.

        Only users' functions are compiled once for each length; the solver around them is compiled once.
        """

        def at_length(length: int) -> Callable[[Array, Context], Any]:
            return lambda f, ctx: function(*_cut(f, ctx, length))

        branch = jnp.sum(np.array(self.lengths) < ctx.present.sum())
        return jax.lax.switch(branch, [at_length(length) for length in self.lengths], f, ctx)


def _cut(f: Array, ctx: Context, length: int) -> tuple[Array, Context]:
    return jax.tree.map(lambda x: x[:length], (f, ctx))


def _padded(x: Array, length: int) -> Array:
    return jnp.pad(x, (0, length - len(x))) if x.ndim else x


def _padded_entries(term: Term, count: int, alphas: Alphas, f: Array, ctx: Context) -> Array:
    return _padded(term.at(f, ctx, alphas).entries(f, ctx), count)


def _scaled(alpha: Array, x: Array) -> Array:
    """`alpha * x`, where a term with no weight is absent even if it is not finite."""
    return alpha * jnp.where((alpha == 0) & ~jnp.isfinite(x), 0, x)
