"""Plots for checking one fit: its residuals, its bridge and its sensitivities."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcl.exhibits import amount_format, printable, sentence_case
from jaxcl.reporting.bridge import bridge as bridge_steps
from jaxcl.reporting.bridge import subject_of
from jaxcl.reporting.plots import canvas
from jaxcl.reserving import checks, fit_of, reserve_name, standardised_residuals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_WRITTEN_IN = 12  # ages or origins, for each cell to show its number
_LABEL_WIDTH = 24  # characters, in each of the two lines of a step's label
_IN_MILLIONS_FROM = 1e7
_COLOURED_SHARE = 0.98  # of the cells lie within the colour scale, since a few in the corner would take all of it
_DARK_FROM = 0.6  # the share of the colour scale beyond which a cell needs white text


def residuals(result: Any, *, by: str = "calendar", ax: "Axes | None" = None) -> "Axes":
    """The standardised residuals (f_ij - f_j) √C / σ_j, and their mean in each period.

    They are taken from the pattern before any prospective adjustment, with the smoothed σ of the score. Ratios that
    are excluded by name, or that leave an amount which is not positive, have none.

    Args:
        result: A `Fit`, or a `Training`, whose selected fit is then used.
        by: What to put on the horizontal axis: "origin", "age" or "calendar".
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.plot.residuals(jaxcl.fit(paid), by="origin").get_xlabel()
        'Origin'
    """
    fit = fit_of(result).experience
    by = checks.choice(by, "by", ("origin", "age", "calendar"))
    triangle = fit.triangle
    table = standardised_residuals(fit)
    means = table.groupby(by)["residual"].mean()
    periods = pd.Index([triangle.calendar_label(position) for position in range(triangle.valuation + 1)])
    labels, title = {
        "origin": (triangle.origins, "Origin"),
        "age": (triangle.ages[:-1], canvas.age_title(triangle)),
        "calendar": (periods, "Calendar period"),
    }[by]
    ax = canvas.prepare(ax)
    at = canvas.place(ax.xaxis, labels, title)
    ax.axhline(0, color=canvas.ink(), linewidth=0.8)
    dots = ax.scatter(at[table[by]], table["residual"], canvas.dot_area(len(table)), canvas.BLUE, alpha=0.5, lw=0)
    dots.set_rasterized(canvas.crowded(len(table)))
    ax.plot(at[means.index], means, color=canvas.VERMILION, linewidth=1.8, label="Mean")
    ax.set_ylabel("Standardised residual")
    canvas.legend(ax)
    return ax


def bridge(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """The steps of `jaxcl.reporting.bridge` as a waterfall, from the plain chain ladder's reserve to the booked one.

    Args:
        result: A `Training` or any projection, such as a `Fit`, a Cape Cod result or a `JointFit`.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.plot.bridge(jaxcl.fit(paid, rho=0.8, tail=1.02)).get_xlabel()
        'Reserve'
    """
    subject = subject_of(result)
    steps = bridge_steps(result)
    reserves = steps["reserve"].to_numpy()
    changes = steps["change"].to_numpy()[1:]
    last = len(steps)  # the row of the booked reserve, below the steps
    ax = canvas.prepare(ax, grid="x")

    colours = [canvas.VERMILION if change > 0 else canvas.BLUE for change in changes]
    ax.barh(np.arange(1, last), changes, height=0.6, left=reserves[:-1], color=colours)
    ax.vlines(reserves, np.arange(last), np.arange(last) + 1, color=canvas.GREY, linewidth=0.7, zorder=0.9)
    ax.plot(reserves[[0, -1]], [0, last], "D", color=canvas.ink(), markersize=6)

    amount = amount_format(subject.ultimate)
    texts = [f"{reserves[0]:{amount}}", *(f"{change:+{amount}}" for change in changes), f"{reserves[-1]:{amount}}"]
    right_ends = [reserves[0], *np.maximum(reserves[:-1], reserves[1:]), reserves[-1]]
    for row, (text, end) in enumerate(zip(texts, right_ends, strict=True)):
        weight = "bold" if row in (0, last) else "normal"
        ax.annotate(text, (end, row), (7, 0), textcoords="offset points", va="center", size="small", weight=weight)

    _label_steps(ax, [*steps.index, "booked"])
    _scale_reserves(ax, reserves, texts, sentence_case(reserve_name(subject.triangle)))
    return ax


def _label_steps(ax: "Axes", steps: list[str]) -> None:
    """From the top down."""
    labels = [textwrap.wrap(printable(step), _LABEL_WIDTH, max_lines=2, placeholder="…") for step in steps]
    ax.set_yticks(range(len(steps)), ["\n".join(map(canvas.literal, label)) for label in labels])
    ax.set_ylim(len(steps) - 1 + 0.6, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def _scale_reserves(ax: "Axes", reserves: np.ndarray, texts: list[str], title: str) -> None:
    """The axis spans the steps, with room on the right for the `texts`."""
    largest = np.abs(reserves).max()
    span = max(np.ptp(reserves), 1e-3 * largest) or 1
    ax.set_xlim(reserves.min() - 0.08 * span, reserves.max() + 0.05 * span * max(map(len, texts)))
    unit = 1.0
    if largest >= _IN_MILLIONS_FROM:
        unit = 1e6
        title += ", in millions"
    ax.set_xlabel(title)
    ax.xaxis.set_major_formatter(lambda x, _: f"{x / unit:z,.12g}")
    ax.locator_params(axis="x", nbins=4 if len(texts[0]) < 8 else 3)  # fewer ticks for longer numbers


def sensitivities(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """How far the reserve moves for one more unit in each cumulative amount: `fit.sensitivities().cells`.

    Args:
        result: A `Fit`, or a `Training`, whose selected fit is then used.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> ax = jaxcl.plot.sensitivities(jaxcl.fit(paid))
    """
    fit = fit_of(result)
    triangle = fit.triangle
    cells = fit.sensitivities().cells.to_numpy()
    ax = canvas.prepare(ax, grid=None)
    canvas.place(ax.xaxis, triangle.ages.astype(str), canvas.age_title(triangle))
    canvas.place(ax.yaxis, triangle.origins.astype(str), "Origin")
    largest = np.nanmax(np.abs(cells))
    limit = np.nanquantile(np.abs(cells), _COLOURED_SHARE) or largest or 1
    shaded = ax.imshow(cells, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    if max(cells.shape) <= _MOST_WRITTEN_IN:
        decimals = 2 if largest < 100 else 0
        for i, j in np.argwhere(~np.isnan(cells)):
            text = f"{cells[i, j]:z,.{decimals}f}"
            colour = "white" if abs(cells[i, j]) > _DARK_FROM * limit else "black"
            ax.text(j, i, text, ha="center", va="center", size="x-small", color=colour)
    title = f"Change in the {reserve_name(triangle)} for one more unit"
    canvas.colour_bar(ax, shaded, title, extend="both" if largest > limit else "neither")
    return ax
