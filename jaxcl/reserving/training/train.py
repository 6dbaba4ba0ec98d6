"""`jaxcl.train`: hyperparameters chosen on held-out calendar diagonals (the paper's Algorithm 1)."""

from typing import Any

from jaxcl.errors import InputError
from jaxcl.output import AnyPath
from jaxcl.reserving.engine.resources import find_resources
from jaxcl.reserving.fitting.result import warned
from jaxcl.reserving.inputs.keywords import shows, split
from jaxcl.reserving.training.batching import train_many
from jaxcl.reserving.training.jobs import make_job
from jaxcl.reserving.training.result import Training
from jaxcl.reserving.training.settings import SETTINGS, make_settings


@shows(SETTINGS)
def train(
    triangle: Any,
    grid: Any = None,
    *,
    memory: int | str | None = None,
    devices: Any = None,
    precision: str | None = None,
    checkpoint: AnyPath | None = None,
    progress: bool | None = None,
    **declared: Any,
) -> Training:
    """Score each candidate on the diagonals that followed each past valuation, and select a pattern.

    `select="best", guard=False` is the paper's own rule.

    Args:
        triangle: A `Triangle`, or cumulative amounts that make one.
        grid: A mapping from hyperparameters to their values, for every combination; a DataFrame with a row for each
            candidate; "neutral", for a grid that leans neither way; or None for the default grid.
        select: "average" weighs the patterns of the best 512 candidates by score⁻³, "average_all" those of them all,
            and "best" takes the best one's. The default is "average", or with `refine` "best".
        guard: Whether to rule out a candidate whose fit has a ratio that is not positive, or strays far from the data.
        refine: Whether to improve the best candidates by gradient descent on the score, within the grid's range.
        score: How a split is scored. By default, or as "paper", it is the mean squared standardised error. "ave" is
            actual against expected on the next diagonal, "reserve" the same on all later diagonals, and "cdr" the
            claims development result. A function takes a `jaxcl.core.Split` and returns a number; less is better.
        rho_score: The decay of a split's weight for each period that it lies back.
        max_splits: How many of the latest splits to score. By default all are scored.
        keep: How many of the best scores to hold, so that memory does not grow with the grid. By default all are held.
        memory: The most memory that the computation may use at once, in bytes or as text such as "500MB".
        devices: The devices to use: a count, a platform such as "gpu", or a list of JAX devices. By default all are
            used.
        precision: The precision of the search: "float64", or "float32", after which the best candidates are scored
            again in float64.
        checkpoint: A folder in which to save progress, and from which to resume.
        progress: Whether to show a progress bar on standard error. By default it is shown only on a terminal.
        declared: Any keywords of `jaxcl.fit`, the same for every candidate.

    Returns:
        A `Training`, with every candidate's score and the selected pattern as its `fit`.

    Raises:
        InputError: for bad input, a triangle too small to train, or a grid whose every candidate is ruled out.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> round(jaxcl.train(paid).fit.reserve)
        3881
    """
    given, declared = split(declared, SETTINGS)
    settings = make_settings(**given)
    resources = find_resources(devices, memory, precision, progress)
    (result,) = train_many([make_job(triangle, grid, **declared)], settings, resources, checkpoint)
    if isinstance(result, InputError):
        raise result
    warned(result.fit)
    return result
