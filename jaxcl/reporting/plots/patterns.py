"""Plots of development patterns."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.core.book import drift
from jaxcl.core.book.interim import covered_ratios
from jaxcl.core.book.projection import to_ultimate
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.exhibits import amount_formatter
from jaxcl.reporting.plots import canvas, subjects
from jaxcl.reporting.plots.subjects import PatternLine
from jaxcl.reserving import (
    Problem,
    checks,
    fit_of,
    hyperparameters,
    individual_ratios,
    interim_of,
    problem_of,
    reserve_name,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 6
# The scale stays linear while every ratio is within this distance of 1, or so many times the typical distance.
_LINEAR_DISTANCE = 0.6
_LINEAR_TIMES = 12
_LEAST_DISTANCE = 1e-4  # from 1, that the stretched scale tells apart
_MOST_TICKS = 14
_CALENDAR_TICKS = 3
_CURVE_POINTS = 101


def ratios(
    data: Any, patterns: Mapping[str, Any] | None = None, *, volume: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """The individual ratios, darkest on the newest diagonals, under the chain ladder and any fitted patterns.

    Ratios that a fit leaves out are crosses. Where the ratios span a wide range, the scale is stretched near 1.

    Args:
        data: A `Triangle`; or a `Fit` or a `Training`, which adds its reference and its pattern, before and after any
            prospective adjustment.
        patterns: More patterns to draw, by label. Each is a `Fit`, a `Training` or a vector of ratios.
        volume: Whether to make each point's area its share of the volume at that age.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> ax = jaxcl.plot.ratios(paid, {"Recent years": jaxcl.fit(paid, rho=0.5)})
        >>> ax.figure.savefig("ratios.png")
    """
    problem = subjects.setup_of(data)
    lines = subjects.lines(data, patterns)
    ax = canvas.prepare(ax)
    ages = _draw_lines(ax, problem.triangle, lines)
    points = _draw_points(ax, problem, ages, volume)
    _ratio_scale(ax, lines[0].ratios, np.concatenate([points, *(line.ratios for line in lines)]))
    canvas.legend(ax)
    return ax


def developed(data: Any, patterns: Mapping[str, Any] | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The percentage of the ultimate that each pattern has developed by each age, tail included.

    Before a ratio of zero there is no percentage, and the line is left out.

    Args:
        data: A `Triangle`; or a `Fit` or a `Training`, which adds its reference and its pattern.
        patterns: More patterns to draw, by label. Each is a `Fit`, a `Training` or a vector of ratios.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.plot.developed(jaxcl.fit(paid, tail=1.02)).get_ylabel()
        'Share of the ultimate'
    """
    triangle = subjects.setup_of(data).triangle
    lines = subjects.lines(data, patterns)
    ax = canvas.prepare(ax)
    ages = canvas.place(ax.xaxis, triangle.ages, canvas.age_title(triangle))
    for line in lines:
        factors = to_ultimate(covered_ratios(line.ratios, interim_of(triangle))) * line.tail
        ax.plot(ages, divide(1.0, factors, factors != 0, np.nan), label=canvas.literal(line.label), **line.style)
    ax.set_ylabel("Share of the ultimate")
    canvas.percent(ax.yaxis)
    canvas.legend(ax, "best")
    return ax


def path(result: Any, name: str, values: Any, *, ax: "Axes | None" = None) -> "Axes":
    """The pattern refitted at each value of one hyperparameter, from light to dark, with each reserve.

    Args:
        result: A `Fit` or a `Training`. Everything else about it stays as it is.
        name: The name of the hyperparameter to vary, such as "alpha_smooth".
        values: The values at which to refit the pattern.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> ax = jaxcl.plot.path(jaxcl.fit(paid), "rho", [0.5, 0.8, 1])
    """
    fit = fit_of(result)
    values = _numbers(values, "values")
    problem = problem_of(fit)
    amount = amount_formatter(fit.ultimate)
    reserve = reserve_name(fit.triangle)
    hyperparameters.check_name(name, problem.functions)
    colours = canvas.part_of("plasma", 0.8, 0)(np.linspace(0, 1, len(values)))
    named = canvas.spread(len(values), _MOST_IN_LEGEND)
    lines = []
    for number, value in enumerate(values):
        refit = fit.adjust(**{name: value})
        label = f"{name} {value:g}: {reserve} {amount(refit.reserve)}" if number in named else "_nolegend_"
        style = {"color": colours[number], "linewidth": 1.4}
        lines.append(PatternLine(label, refit.ratios.to_numpy(), refit.tail, style))
    lines += subjects.reference_line(problem, fit.tail)
    ax = canvas.prepare(ax)
    _draw_lines(ax, fit.triangle, lines)
    _ratio_scale(ax, fit.ratios.to_numpy(), np.concatenate([line.ratios for line in lines]))
    canvas.legend(ax, "best")
    return ax


def warp(data: Any, drifts: Any, *, ax: "Axes | None" = None) -> "Axes":
    """For each drift, the age at which the pattern is read: above the diagonal is faster, and below it slower.

    Args:
        data: A `Triangle`, a `Fit` or a `Training`, for its ages.
        drifts: One value of the hyperparameter `drift`, or a list of several.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.plot.warp(paid, [-0.2, 0.2]).get_ylabel()
        'Age at which the pattern is read'
    """
    triangle = subjects.setup_of(data).triangle
    drifts = hyperparameters.check_range("drift", _numbers(drifts, "drifts"))
    ax = canvas.prepare(ax, grid="both")
    ages = canvas.place(ax.xaxis, triangle.ages, canvas.age_title(triangle))
    canvas.place(ax.yaxis, triangle.ages, "Age at which the pattern is read")
    span = len(ages) - 1
    elapsed = np.linspace(0, span, _CURVE_POINTS)
    ax.plot(ages[[0, -1]], ages[[0, -1]], color=canvas.ink(), linewidth=1, label="No drift")
    for number, value in enumerate(drifts):
        at, read = np.interp([elapsed, drift.warp(elapsed, value, span)], np.arange(len(ages)), ages)
        ax.plot(at, read, label=f"drift {value:+g}", **canvas.series(number))
    canvas.legend(ax, "best")
    return ax


def _numbers(given: Any, what: str) -> np.ndarray:
    values = np.atleast_1d(checks.numbers(given, what))
    if values.ndim > 1 or not len(values):
        raise InputError(f"{what} must be a flat list of at least one number.")
    return values


def _draw_lines(ax: "Axes", triangle: Triangle, lines: list[PatternLine]) -> np.ndarray:
    ages = canvas.place(ax.xaxis, triangle.ages[:-1], f"{canvas.age_title(triangle)}, at the start of the step")
    marker = "_" if len(ages) == 1 else ""  # a line through one point would not show
    for line in lines:
        ax.plot(ages, line.ratios, label=canvas.literal(line.label), marker=marker, markersize=14, **line.style)
    return ages


def _draw_points(ax: "Axes", problem: Problem, ages: np.ndarray, volume: bool) -> np.ndarray:
    """Draw each individual ratio, and return them."""
    triangle = problem.triangle
    steps = individual_ratios(problem).dropna()
    used = steps[steps["used"]]
    left_out = steps[~steps["used"]]
    count = len(steps)
    area = canvas.dot_area(count)
    if len(left_out):
        crosses = ax.scatter(ages[left_out["age"]], left_out["ratio"], area, canvas.GREY, marker="x")
        crosses.set(label="Left out", linewidth=0.8, rasterized=canvas.crowded(count))
    if len(used):
        positions = used["calendar"].to_numpy()
        volumes = used["start"].abs()
        shares = volumes / volumes.groupby(used["age"]).transform("sum")
        areas = area * shares * used["age"].value_counts().max() if volume else np.full(len(used), area)
        shades = canvas.part_of("Blues", 0.25, 1)
        dots = ax.scatter(ages[used["age"]], used["ratio"], areas, positions, cmap=shades, linewidths=0)
        dots.set(clim=(positions[0] - 0.5, positions[-1] + 0.5), alpha=0.85, rasterized=canvas.crowded(count))
        ticks = positions[0] + canvas.spread(int(np.ptp(positions)) + 1, _CALENDAR_TICKS)
        labels = [canvas.literal(triangle.calendar_label(tick)) for tick in ticks]
        canvas.colour_bar(ax, dots, "Calendar period").set_ticks(ticks, labels=labels)
    return steps["ratio"].to_numpy()


def _ratio_scale(ax: "Axes", pattern: np.ndarray, shown: np.ndarray) -> None:
    """Linear near 1 and logarithmic far from it, on both sides. Unlike a log, it can show zero and negative ratios."""
    distances = np.abs(pattern[pattern != 1] - 1)
    low, high = shown.min() - 1, shown.max() - 1
    # The width of the linear part is the pattern's typical distance from 1.
    width = max(np.median(distances), _LEAST_DISTANCE) if len(distances) else np.inf
    if max(-low, high) <= max(_LINEAR_DISTANCE, _LINEAR_TIMES * width):
        ax.set_ylabel("Development ratio")
        ax.ticklabel_format(axis="y", useOffset=False)
        return

    def forward(ratio: Any) -> Any:
        return np.arcsinh((ratio - 1) / width)

    ax.set_yscale("function", functions=(forward, lambda y: 1 + width * np.sinh(y)))
    ticks = _stretched_ticks(forward, shown)
    ax.set_yticks(ticks, [f"{tick:z,.10g}" for tick in ticks])
    ax.set_ylabel("Development ratio (stretched near 1)")


def _stretched_ticks(forward: Callable[[Any], Any], shown: np.ndarray) -> list[float]:
    """Round ratios on each side of 1, as many as have room on the scale that `forward` gives."""
    least_gap = np.ptp(forward(shown)) / _MOST_TICKS
    round_numbers = np.outer(10.0 ** np.arange(-4, 16), (1, 2, 5)).ravel()
    ticks = [1.0]
    for sign in (-1, 1):
        last = 1.0
        # Near 1 it is the distance from 1 that is round, and further away the ratio itself.
        for tick in np.where(round_numbers < 2, 1 + sign * round_numbers, sign * round_numbers):
            has_room = abs(forward(tick) - forward(last)) >= least_gap
            if has_room and shown.min() <= tick <= shown.max():
                ticks.append(tick)
                last = tick
    return sorted(ticks)
