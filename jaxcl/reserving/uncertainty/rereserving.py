"""One bootstrap sample of the one-year view: a year's development, and the same objective solved again at its end."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.book.history import History
from jaxcl.core.book.projection import to_ultimate
from jaxcl.core.sweep.model import Model
from jaxcl.reserving.fitting.pattern import Pattern
from jaxcl.reserving.uncertainty import simulation
from jaxcl.reserving.uncertainty.one_year import adds_ratios, steps_in_a_year
from jaxcl.reserving.uncertainty.simulation import GAMMA_UNIFORMS, Refit, Scheme, Source
from jaxcl.reserving.uncertainty.weightings import data_growth


class Year(NamedTuple):
    """What the year's new transitions need."""

    adding: Array  # by origin, whether they enter the fit
    selection: Array  # by period, the selected ratio less what the data alone say


class _State(NamedTuple):
    """By origin, how far the year has come."""

    amounts: Array
    expected: Array  # the Poisson model's means follow the pseudo-data, and not what happens
    columns: Array


def year_of(pattern: Pattern) -> Year:
    problem = pattern.problem
    return Year(adds_ratios(problem.triangle, problem.exclusions.origins), pattern.ratios - 1 - data_growth(pattern))


def model_a_year_later(model: Model, pattern: Pattern) -> Model:
    triangle = pattern.problem.triangle
    steps = steps_in_a_year(triangle)
    return replace(model, cuts=(triangle.valuation + steps,), rules=pattern.problem.exclusions.rules(triangle, steps))


def rereserved(
    scheme: Scheme, model: Model, later: Model, shared: tuple[Source, Refit, Year], number: Array
) -> tuple[Array, Array]:
    """By origin, the year's development plus the reserve that is set at its end. Also the sample's code."""
    source, refit, year = shared
    # Parameter error: the pattern that the year follows is one fitted to pseudo-data.
    past, _ = simulation.uniforms(source, number)
    book, latest = simulation.pseudo_data(scheme, source, refit.book, past)
    growth, code = simulation.averaged(scheme, model, refit._replace(book=book))
    growth, _, _ = simulation.selected(scheme, source, growth)
    steps = later.cuts[-1] - model.cuts[-1]
    chances = simulation.sample_uniforms(source, number, (steps, GAMMA_UNIFORMS, len(latest)), stream=1)

    def develop(state: _State, chances: Array) -> tuple[_State, History]:
        """Add one diagonal."""
        amounts = state.amounts
        in_period = state.columns[:, None] == np.arange(len(growth))  # [origin, period]
        rate = (in_period * growth).sum(1)
        dispersion = (in_period * source.dispersion).sum(1)
        if scheme.method == "odp":
            mean = state.expected * rate
            step = simulation.with_noise(mean, mean, dispersion * jnp.abs(mean), chances)
        else:
            step = simulation.with_noise(amounts * rate, amounts * (1 + rate), dispersion * jnp.abs(amounts), chances)
        # Without this the new ratios, which follow the selected pattern, would meet its penalties a second time.
        as_data = step - amounts * (in_period * year.selection).sum(1)
        enters = in_period & year.adding[:, None]
        diagonal = History((enters * amounts[:, None]).sum(0), (enters * as_data[:, None]).sum(0), enters.any(0))
        return _State(amounts + step, state.expected * (1 + rate), state.columns + in_period.any(1)), diagonal

    today = _State(source.latest, latest, source.latest_index)
    (amounts, _, columns), diagonals = jax.lax.scan(develop, today, chances)
    # The reserve at the year's end is set from the real history and those diagonals.
    history = jax.tree.map(lambda *rows: jnp.concatenate(rows), refit.book.history, diagonals)
    later_book = refit.book._replace(history=history)
    growth, later_code = simulation.averaged(scheme, later, refit._replace(book=later_book))
    growth, tail, found = simulation.selected(scheme, source, growth)
    reserves = amounts * to_ultimate(1 + growth)[columns] * tail - source.latest
    return reserves, simulation.final_code(jnp.maximum(code, later_code), found, reserves)
