"""Users' functions of the cells: one that weighs each ratio, and effects, which change each ratio."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array, Computed, Numeric, namespace
from jaxcl.core.base.messages import brief_cause
from jaxcl.core.book.cells import CellContext, Offsets, by_position, dated_cells, observed_cells
from jaxcl.core.book.history import History, known_at
from jaxcl.core.terms.effects import ReadyEffect
from jaxcl.core.terms.keywords import BUILT_IN, RESERVED, hashable, parametric_loss
from jaxcl.core.terms.losses import LOSS
from jaxcl.core.terms.parametric import Parametric, check_names
from jaxcl.errors import InputError

CELL_WEIGHTS = "cell_weights"  # the keyword, and the start of the names of its function's hyperparameters

UsersFunction = Callable[..., Array]
CellWeights = Array | UsersFunction
Hyperparameters = Mapping[str, Any]
Unknowns = dict[str, dict[str, Array]]  # by effect, and then by the unknown's name


@dataclass(frozen=True, eq=False)
class Unweighted(Parametric):
    """A function that may have hyperparameters, and has no weight `alpha_<name>`."""


@dataclass(frozen=True)
class CellFunction:
    """A user's function as a model holds it, with the dates of the triangle's origins."""

    name: str
    function: UsersFunction
    offsets: tuple[int, ...]
    stamp: str = ""  # a digest of its traced code, so that a changed closure is compiled again

    @property
    def title(self) -> str:
        """What an error calls it."""
        return self.name

    @property
    def parametric(self) -> Parametric:
        return _with_parameters(self.function)

    @property
    def defaults(self) -> dict[str, float]:
        """Its hyperparameters, by their names in a fit."""
        return self.parametric.defaults(self.name)

    def _call(
        self, arguments: tuple[Any, ...], cells: CellContext, hyper: Hyperparameters, advice: str, **more: Array
    ) -> Array:
        """The function's value in every cell."""
        parametric = self.parametric
        settings = parametric.settings(cells.age[0], parametric.gathered(self.name, hyper))
        try:
            value = jnp.asarray(parametric.function(*arguments, cells, **settings, **more))
        except Exception as error:
            raise InputError(
                f"{self.title} failed ({brief_cause(error)}). {advice} Write it with jax.numpy, and with jnp.where in "
                "place of `if` or boolean indexing."
            ) from error
        # A vector is refused: it would be taken as one by age, even if it was meant by origin.
        shape = cells.age.shape
        fits = value.ndim == 0 or (
            value.ndim == 2 and all(n in (1, m) for n, m in zip(value.shape, shape, strict=True))
        )
        if not fits or jnp.iscomplexobj(value):
            raise InputError(
                f"{self.title} must return real numbers [origin, period] of shape {shape}, but it returned "
                f"{value.dtype} of shape {value.shape}."
            )
        return jnp.broadcast_to(value, shape).astype(cells.age.dtype)


@dataclass(frozen=True)
class WeightFunction(CellFunction):
    """`function(cells, **hyperparameters)`, which gives the factor on each ratio's weight."""

    def __call__(self, history: History, cut: Numeric, hyper: Hyperparameters, unit: Numeric = 1) -> Computed:
        """The factors at calendar position `cut`, laid out as the history is. It takes NumPy arrays too."""
        own = {name: hyper[name] for name in self.defaults if name in hyper}
        factors = _factors_on_host if namespace(history, cut, own) is np else _factors
        return factors(self, history, cut, own, unit)


def _factors(weights: WeightFunction, history: History, cut: Numeric, hyper: Hyperparameters, unit: Numeric) -> Array:
    cells = observed_cells(history, weights.offsets, cut, unit)
    factors = weights._call((), cells, hyper, "It must take one jaxcl.core.CellContext.")
    return by_position(factors, weights.offsets, known_at(history, cut), otherwise=1)


_factors_on_host = devices.on_host(_factors, static=1)


@dataclass(frozen=True)
class Effect(CellFunction):
    """`function(f, cells, **parameters)`, which gives the ratios [origin, period] in place of `f`."""

    valuation: int = 0  # the triangle's own, which decides how many unknowns there are by diagonal

    @property
    def title(self) -> str:
        return f"Effect {self.name!r}"

    @property
    def alpha(self) -> str:
        """The name of the weight on its unknowns."""
        return f"alpha_{self.name}"

    @property
    def defaults(self) -> dict[str, float]:
        weight = {self.alpha: 0.0} if self.starts else {}
        return weight | super().defaults

    @property
    def starts(self) -> Mapping[str, np.ndarray]:
        """The unknowns' starting values, to which the penalty pulls them."""
        if isinstance(self.function, ReadyEffect):
            return self.function.starts(self.valuation)
        return self.parametric.unknowns

    def __call__(self, f: Array, cut: Numeric, hyper: Hyperparameters, unknowns: Mapping[str, Array]) -> Array:
        cells = dated_cells(self.offsets, f.shape[-1], cut, f.dtype)
        advice = "It must take (f, cells), and can use the cells' dates but not their amounts."
        return self._call((jnp.broadcast_to(f, cells.age.shape),), cells, hyper, advice, **unknowns)


def cell_ratios(
    effects: tuple[Effect, ...], f: Array, cut: Numeric, hyper: Hyperparameters, unknowns: Unknowns
) -> Array:
    """The ratios [origin, period] that the effects, each in turn, make of the pattern `f`."""
    for effect in effects:
        f = effect(f, cut, hyper, unknowns[effect.name])
    return f


def weight_function_for(given: Any, offsets: Offsets) -> WeightFunction | None:
    """What `cell_weights=` stands for, if it is a function."""
    if not callable(given):
        return None
    if isinstance(given, Parametric) and given.unknowns:
        raise InputError(
            "cell_weights cannot have unknowns, since the fit would weigh its own misses at nothing. Make them "
            "hyperparameters, and train them."
        )
    return WeightFunction(CELL_WEIGHTS, hashable(given), tuple(map(int, offsets)))


def effects_for(given: Any, offsets: Offsets, valuation: int) -> tuple[Effect, ...]:
    """What `effects=` stands for."""
    if not isinstance(given, Mapping | None):
        raise InputError(
            'effects must map names to functions, as in effects={"speed": jaxcl.effects.settlement_speed}.'
        )
    effects = []
    for name, function in (given or {}).items():
        if not isinstance(name, str) or not name or not f"alpha_{name}".isidentifier():
            raise InputError(f"The effect name {name!r} must be a word, so that alpha_<name> can be its weight.")
        if name in (*RESERVED, CELL_WEIGHTS):
            raise InputError(f"The effect name {name!r} belongs to a built-in. Give yours another name.")
        if not callable(function):
            raise InputError(f"Effect {name!r} must be a function of (f, cells), not {function!r}.")
        effects.append(Effect(name, hashable(function), tuple(map(int, offsets)), valuation=valuation))
    return tuple(effects)


def with_cell_functions(
    others: Mapping[str, UsersFunction], cell_weights: Any, effects: Mapping[str, UsersFunction] | None
) -> dict[str, UsersFunction]:
    """Every function that can have hyperparameters, by the name with which theirs begin."""
    own = dict(effects or {})
    if callable(cell_weights):
        own[CELL_WEIGHTS] = cell_weights
    _require_other_names(own, others)
    functions = dict(others)
    functions.update((name, _with_parameters(function)) for name, function in own.items())
    check_names(functions, BUILT_IN)
    return functions


def with_own_hyperparameters(
    others: Mapping[str, UsersFunction], constraints: Mapping[str, UsersFunction] | None, loss: Any
) -> dict[str, UsersFunction]:
    """Those functions, with each constraint and any loss that has hyperparameters. Neither has a weight."""
    functions = dict(others)
    for name, function in [*(constraints or {}).items(), (LOSS, parametric_loss(loss))]:
        if not isinstance(function, Parametric):
            continue
        if name in functions:
            raise InputError(f"Two functions would both begin their hyperparameters with {name!r}. Rename one.")
        functions[name] = _with_parameters(function)
    check_names(functions, BUILT_IN)
    return functions


def weighted(functions: Mapping[str, UsersFunction]) -> list[str]:
    """The names of those that have a weight `alpha_<name>`."""
    return [name for name, function in functions.items() if not isinstance(function, Unweighted)]


def _require_other_names(names: Collection[str], taken: Collection[str]) -> None:
    for name in names:
        if name in taken:
            raise InputError(f"{name!r} names both a penalty and a function of the cells. Rename the penalty.")


def _with_parameters(function: UsersFunction) -> Parametric:
    """Only an effect's unknowns are penalised, so a function with none has no weight."""
    if not isinstance(function, Parametric):
        return Unweighted(function, {}, {})
    return function if function.unknowns else Unweighted(function.function, function.hyperparameters, {})
