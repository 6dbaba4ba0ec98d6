"""The exhibits of one triangle's ratios: their residuals, and Mack's tests."""

import numpy as np
import pandas as pd

from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import COUNT, Column, Exhibit
from jaxcl.reserving.diagnosis import rank_tests
from jaxcl.reserving.fitting.notes import lacks_variances
from jaxcl.reserving.fitting.observed import individual_ratios
from jaxcl.reserving.inputs.problem import make_problem
from jaxcl.reserving.methods.ladder import plain_ratios

ORIGIN, AGE, CALENDAR = "origin", "age", "calendar"

_SCORE = "+z.2f"
_USUAL_LEVEL = 0.05  # the p-value below which a caption says that a test has found something
_NO_RESIDUALS = "No age has two ratios that differ, so there are no residuals."
_WHAT_RESIDUALS_ARE = "A residual is a ratio's distance from the plain chain ladder's, in standard deviations."
_UNTESTED = "Too few ratios differ for this test."
_NOUNS = {ORIGIN: "origin", AGE: "age", CALENDAR: "calendar period"}


def residuals_of(triangle: Triangle) -> pd.DataFrame:
    """A row for each ratio, with the labels of its "origin", "age" and "calendar", its "ratio" and its "residual"."""
    columns = [*_NOUNS, "ratio", "residual"]
    if triangle.shape[1] < 2 or lacks_variances(make_problem(triangle)):
        return pd.DataFrame(columns=columns)
    table = individual_ratios(make_problem(triangle), plain_ratios(triangle)).dropna(subset="residual")
    labels = {
        ORIGIN: triangle.origins,
        AGE: triangle.ages,
        CALENDAR: [triangle.calendar_label(position) for position in range(triangle.valuation + 1)],
    }
    named = {key: pd.Categorical.from_codes(table[key], own, ordered=True) for key, own in labels.items()}
    return table.assign(**named)[columns].reset_index(drop=True)


def residual_exhibit(residuals: pd.DataFrame, basis: str, by: str) -> Exhibit:
    """The residuals' number, mean and extremes, by "origin", "age" or "calendar" period."""
    table = residuals.groupby(by, observed=True)["residual"].agg(["size", "mean", "min", "max"])
    columns = {
        by: Column(table.index, heading=_NOUNS[by]),
        "ratios": Column(table["size"], COUNT),
        "mean": Column(table["mean"], _SCORE),
        "lowest": Column(table["min"], _SCORE),
        "highest": Column(table["max"], _SCORE),
    }
    if residuals.empty:
        caption = _NO_RESIDUALS
    elif by == AGE:  # the ladder is fitted age by age, so the means say nothing
        caption = f"{_furthest_ratio(residuals)} {_WHAT_RESIDUALS_ARE}"
    else:
        caption = f"{_furthest_mean(table, _NOUNS[by])} {_WHAT_RESIDUALS_ARE}"
    return Exhibit(f"Residuals of the {basis} ratios, by {_NOUNS[by]}", columns, caption)


def _furthest_ratio(residuals: pd.DataFrame) -> str:
    place = int(np.abs(residuals["residual"].to_numpy()).argmax())
    row = {key: column.iloc[place] for key, column in residuals.items()}
    return (
        f"The ratio that stands out most is {row['ratio']:.3f}, of origin {row[ORIGIN]} from age {row[AGE]}, with a "
        f"residual of {row['residual']:{_SCORE}}."
    )


def _furthest_mean(table: pd.DataFrame, noun: str) -> str:
    errors = np.abs(table["mean"].to_numpy()) * np.sqrt(table["size"].to_numpy())
    place = int(errors.argmax())
    mean = table["mean"].iloc[place]
    return (
        f"The {noun} that stands out most is {table.index[place]}, which ran {'low' if mean < 0 else 'high'}: its mean "
        f"residual, {mean:{_SCORE}}, is {errors[place]:.1f} standard errors from zero."
    )


def calendar_sentence(test: rank_tests.RankTest) -> str:
    if test.statistic is None or test.p_value is None:
        return _UNTESTED
    verdict = "High and low ratios are mixed within calendar periods, as the chain ladder assumes"
    if test.p_value < _USUAL_LEVEL and test.statistic < test.expected:
        verdict = "Whole calendar periods run high or low, which the chain ladder assumes that they do not"
    return f"{verdict}: Mack's Z is {test.statistic:g}, where {_range_words(test, '.1f')}."


def correlation_sentence(test: rank_tests.RankTest) -> str:
    if test.statistic is None or test.p_value is None:
        return _UNTESTED
    verdict = "An origin's ratio says little about its next, as the chain ladder assumes"
    if test.p_value < _USUAL_LEVEL:
        following = "another high one" if test.statistic > 0 else "a low one"
        verdict = f"A high ratio tends to be followed by {following}, which the chain ladder assumes that it is not"
    return f"{verdict}: Mack's T is {test.statistic:z.3f}, where {_range_words(test, 'z.3f')}."


def _range_words(test: rank_tests.RankTest, form: str) -> str:
    return f"chance would give {test.expected:{form}} with a standard error of {test.standard_error:{form}}"


def calendar_exhibit(triangle: Triangle, basis: str) -> Exhibit:
    above, below = rank_tests.sides_by_diagonal(triangle)
    positions = np.flatnonzero(above + below)
    columns = {
        CALENDAR: Column(map(triangle.calendar_label, positions.tolist()), heading=_NOUNS[CALENDAR]),
        "above": Column(above[positions], COUNT, "ratios above their age's median"),
        "below": Column(below[positions], COUNT),
        "lesser": Column.summed(np.minimum(above, below)[positions], COUNT),
    }
    caption = calendar_sentence(rank_tests.calendar_test(triangle))
    return Exhibit(f"Mack's calendar-year test of the {basis} ratios", columns, caption)


def correlation_exhibit(triangle: Triangle, basis: str) -> Exhibit:
    correlations, pairs = rank_tests.rank_correlations(triangle)
    periods = np.flatnonzero(~np.isnan(correlations))
    columns = {
        AGE: Column(triangle.ages[periods + 1], heading="from age"),
        "pairs": Column(pairs[periods], COUNT, "origins"),
        "correlation": Column(correlations[periods], "+z.3f", "rank correlation with the ratio before"),
    }
    caption = correlation_sentence(rank_tests.correlation_test(triangle))
    return Exhibit(f"Mack's correlation test of the {basis} ratios", columns, caption)
