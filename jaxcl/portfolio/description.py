"""What a portfolio's checkpoint depends on. `reserving/engine/description.py` has the rules for the keys."""

from collections.abc import Sequence

from jaxcl.core.sweep.model import Model
from jaxcl.data.segment import PAID
from jaxcl.portfolio.plan import Plan, Task
from jaxcl.reserving import (
    OPTIONS,
    Description,
    Job,
    added,
    describe_candidates,
    describe_model,
    make_problem,
    make_settings,
    named,
)

# Released checkpoints describe these in full. Any later field enters only if it differs from its default.
_SETTINGS = ("rho_score", "max_splits", "select", "guard", "refine", "keep", "averaged", "sharpness")
_TIMELINE = (
    *("origins", "ages", "counts", "origin_months", "age_months", "first_age_months"),
    *("start", "numbered", "template", "year_start"),
)
_ARRAYS = ("values", "excluded", "references", "reference_weights", "rotation_weights", "bounds")
# The model, the arrays and the other keys of a trial cover these options.
_OPTIONS = (
    *("reference", "reference_weights", "penalties", "constraints", "rot_transform", "rot_weights"),
    *("bounds", "exclude", "tail", "zeros", "solver", "loss", "smoothing", "cell_weights", "effects"),
)


def describe_portfolio(tasks: Sequence[Task], plan: Plan, trials: Sequence[tuple[Job, Model]]) -> Description:
    """The data of every task, and the keywords as they apply to one trial job of each basis."""
    settings = vars(plan.settings) | {"score": None}  # the model describes the score
    return {
        "settings": {name: settings[name] for name in _SETTINGS} | added(settings, vars(make_settings()), _SETTINGS),
        "precision": plan.resources.precision,
        "trials": [_describe_trial(job, model) for job, model in trials],
        "triangles": [_describe_task(task) for task in tasks],
    }


def _describe_trial(job: Job, model: Model) -> Description:
    problem = job.problem
    plain = make_problem(problem.given)  # only what differs from this has to be described
    arrays = problem.arrays(problem.cuts(None))
    plain_arrays = plain.arrays(plain.cuts(None))
    options = {name: getattr(problem, name) for name in OPTIONS}
    return added(options, vars(plain), _OPTIONS) | {
        "model": describe_model(model, problem.book(model.cuts)),
        "grid": describe_candidates(job.grid),
        "declared": dict(job.declared),
        "exclusions": named(problem.exclusions, "cells", "origins", "calendar", "window", "high", "low"),
        "tail": named(problem.tail, "factor", "curve", "periods", "from_reference"),
        "zeros": problem.zeros,
        "arrays": {name: arrays[name] for name in _ARRAYS} | added(arrays, plain_arrays, _ARRAYS),
    }


def _describe_task(task: Task) -> Description:
    triangle = task.triangle
    return {
        "timeline": named(triangle.timeline, *_TIMELINE),
        "values": triangle.values,
        "paid": task.basis == PAID,
        "has_peers": task.peers.has_peers,
        "peer_ratios": task.peers.ratios,
    } | added({"short_months": triangle.short_months}, {"short_months": 0}, ())
