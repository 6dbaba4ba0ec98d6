"""From the keywords of a fit to its terms: the penalties, the constraints, the loss and the smoothing."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial

import jax.numpy as jnp

from jaxcl.core.base.arrays import Array
from jaxcl.core.terms import penalties
from jaxcl.core.terms.curves import Curve
from jaxcl.core.terms.losses import LOSSES, DataTerm, Loss
from jaxcl.core.terms.objective import LOG_SMOOTH, Term
from jaxcl.core.terms.parametric import Parametric, check_names, without_parameters
from jaxcl.core.terms.penalties import Penalty, Transform
from jaxcl.core.terms.piecewise import Affine, Piecewise, declaration, hinge
from jaxcl.errors import InputError, suggest
from jaxcl.functions import NamedFunction

BUILT_IN = ("ref", "smooth", "shift", "rot")
RESERVED = (*BUILT_IN, "data", "reference", "smoothness", "rotation", "rho", "gamma", "drift")
SMOOTHINGS = ("ratios", "log_growth")


def check_penalties(custom: Mapping[str, Penalty]) -> None:
    """Refuse what cannot be a mapping of names to penalties."""
    if not isinstance(custom, Mapping):
        raise InputError('penalties must map names to functions, as in penalties={"falling": falling}.')
    for name, penalty in custom.items():
        if not isinstance(name, str) or not f"alpha_{name}".isidentifier() or not name:
            raise InputError(f"The penalty name {name!r} must be a word, so that alpha_<name> can be its weight.")
        if name in RESERVED:
            raise InputError(f"The penalty name {name!r} belongs to a built-in. Give yours another name.")
        if not callable(penalty):
            raise InputError(f"Penalty {name!r} must be a function of (f, ctx), not {penalty!r}.")
    check_names(custom, BUILT_IN)


def constraints_for(custom: Mapping[str, Affine]) -> tuple[Term, ...]:
    """Each constraint as a term whose value is the amount by which it is broken."""
    if not isinstance(custom, Mapping):
        raise InputError('constraints must map names to functions, as in constraints={"falling": falling}.')
    for name, function in custom.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"A constraint's name must be text, not {name!r}.")
        if not callable(function):
            raise InputError(f"Constraint {name!r} must be a function of (f, ctx), not {function!r}.")
        if isinstance(function, Parametric) and function.unknowns:
            raise InputError(f"Constraint {name!r} has unknowns, which a constraint cannot have. Use hyperparameters.")
        if isinstance(function, Parametric) and not name.isidentifier():
            raise InputError(f"The constraint name {name!r} must be a word, as its hyperparameters begin with it.")
    return tuple(_constraint(name, function) for name, function in custom.items())


def _constraint(name: str, function: Affine) -> Term:
    """A plain function is held at or below zero, as a hinge is."""
    plain = without_parameters(function)
    term = _piecewise(name, declaration(plain) or hinge(plain), constraint=True)
    return replace(term, penalty=function) if isinstance(function, Parametric) else term


def _piecewise(name: str, penalty: Piecewise, *, constraint: bool = False) -> Term:
    static = replace(penalty, affine=hashable(penalty.affine))
    return Term(name, static, kinks=(1.0,), form=penalty.form, constraint=constraint)


def terms_for(
    alphas: Collection[str], custom: Mapping[str, Penalty], transform: Transform = jnp.log, smoothing: str | None = None
) -> tuple[Term, ...]:
    """The terms whose weights are named in `alphas`."""
    if smoothing is not None and not (isinstance(smoothing, str) and smoothing in SMOOTHINGS):
        raise InputError(f"Unknown smoothing {smoothing!r}. {suggest(smoothing, SMOOTHINGS)}")
    smooth = Term("smooth", penalties.smoothness, quadratic=True, built_in=True)
    if smoothing == "log_growth":
        smooth = LOG_SMOOTH
    rotation_kinks = (1 + penalties.EXCESS_FLOOR,) if transform is penalties.log_excess else ()
    terms = [
        Term("ref", penalties.reference, quadratic=True, built_in=True),
        smooth,
        Term("shift", penalties.shift, built_in=True, kinks=(1.0,), needs_positive=True),
        Term(
            "rot",
            hashable(penalties.Rotation(transform)),
            built_in=True,
            kinks=rotation_kinks,
            needs_positive=transform is jnp.log,
        ),
    ]
    terms += [_custom(name, penalty) for name, penalty in custom.items()]
    return tuple(term for term in terms if term.alpha in alphas)


def _custom(name: str, penalty: Penalty) -> Term:
    """The term for one entry of `penalties=`."""
    if isinstance(penalty, Curve) and penalty.name:
        return Term(name, penalty, built_in=True, variant=penalty.name)
    if isinstance(penalty, Parametric):
        return replace(_custom(name, without_parameters(penalty)), penalty=penalty)
    piecewise = declaration(penalty)
    if piecewise is not None:
        return _piecewise(name, piecewise)
    if isinstance(penalty, penalties.Quadratic):
        return Term(name, hashable(penalty), quadratic=True)
    # A ratio of 1 is where development changes sign, and so where users' penalties tend to bend.
    return Term(name, hashable(penalty), kinks=(1.0,))


def loss_term(loss: str | Loss | None) -> Term | None:
    """The data term for `loss=`, or None for the usual one."""
    parametric = parametric_loss(loss)
    if parametric is not None:
        return Term("data", DataTerm(parametric), built_in=True)
    if callable(loss):
        return Term("data", DataTerm(hashable(loss)), built_in=True)
    if loss is not None and not (isinstance(loss, str) and loss in (*LOSSES, "squared")):
        raise InputError(f"Unknown loss {loss!r}. {suggest(loss, [*LOSSES, 'squared'])} A function is accepted too.")
    if loss in LOSSES:
        return Term("data", DataTerm(LOSSES[loss]), built_in=True, variant=loss)
    return None


def parametric_loss(loss: str | Loss | None) -> Parametric | None:
    """The loss, if it has hyperparameters."""
    function = loss.function if isinstance(loss, NamedFunction) else loss
    if not isinstance(function, Parametric):
        return None
    if function.unknowns:
        raise InputError(
            "A loss cannot have unknowns, since the fit would use them to make its own misses cost nothing. Make them "
            "hyperparameters, and train them."
        )
    for name, default in function.hyperparameters.items():
        if default.ndim:
            raise InputError(f"The loss's hyperparameter {name!r} must be one number: a loss sees a miss, not its age.")
    return function


def hashable(penalty: Callable[..., Array]) -> Callable[..., Array]:
    """The function in a form that JAX can take as a static argument. A partial is hashed by its identity."""
    try:
        hash(penalty)
    except TypeError:
        return partial(penalty)
    return penalty
