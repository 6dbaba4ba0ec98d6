"""Plots of a training's evidence: its splits, their scores, and the score surface."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcl.errors import InputError
from jaxcl.exhibits import sentence_case
from jaxcl.reporting.plots import canvas, subjects
from jaxcl.reserving import (
    Training,
    baseline_name,
    checks,
    lowest_scores,
    score_format,
    scored_cuts,
    split_cells,
    varied,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SPLITS = 8
_SPLITS_ACROSS = 4
# From one split's unit square to the next. The gap below has room for a title.
_COLUMN_PITCH = 1.12
_ROW_PITCH = 1.3
_CELLS = {"Fitted": canvas.SKY, "Scored": canvas.VERMILION, "Not used": canvas.PALE}
_MOST_OUTLINED = 15  # origins or ages, for each cell to have a border
_MOST_TICKS = 6
_MOST_MARKED_SPLITS = 30
_MOST_MARKED_VALUES = 40
_LOGARITHMIC_FROM = 10  # times the median score
_MOST_SHAPES = 100  # of a map. More go into a vector file as one picture.


def splits(data: Any, *, ax: "Axes | None" = None) -> "Axes":
    """The cells that each split is fitted to and scored on, newest split first. Of many splits, eight are shown.

    Args:
        data: A `Triangle`, a `Fit` or a `Training`.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> ax = jaxcl.plot.splits(paid)
    """
    from matplotlib.colors import ListedColormap

    run = subjects.trained(data) if isinstance(data, Training) else None
    problem = subjects.setup_of(run.fit.experience if run else data)
    cuts = scored_cuts(problem, run)[::-1]
    if not len(cuts):
        raise InputError("This triangle is too small to have a split with anything to score.")
    ax = canvas.prepare(ax, grid=None)
    shown = cuts[canvas.spread(len(cuts), _MOST_SPLITS)]
    colours = ListedColormap(list(_CELLS.values()))
    for number, cut in enumerate(shown):
        row, column = divmod(number, _SPLITS_ACROSS)
        left = _COLUMN_PITCH * column
        top = -_ROW_PITCH * row
        cells = split_cells(problem, cut, run)  # each cell's place in _CELLS
        x = np.linspace(left, left + 1, cells.shape[1] + 1)
        y = np.linspace(top, top - 1, cells.shape[0] + 1)
        look: dict[str, Any] = {"edgecolor": ax.get_facecolor(), "lw": 0.4}
        if max(cells.shape) > _MOST_OUTLINED:
            look = {"rasterized": True}
        ax.pcolormesh(x, y, cells, cmap=colours, vmin=0, vmax=len(_CELLS) - 1, **look)
        ax.text(left, top + 0.05, canvas.literal(f"At {problem.triangle.calendar_label(cut)}"), size="small")
    for label, colour in _CELLS.items():
        ax.fill([], [], color=colour, label=label)  # only for the legend
    ax.set(aspect="equal", ylim=(top - 1, 0.25))
    ax.set_axis_off()
    canvas.legend(ax)
    return ax


def split_scores(training: Training, *, ax: "Axes | None" = None) -> "Axes":
    """Each split's held-out score, for the best candidate and the chain ladder. Lower is better.

    Args:
        training: The result of `jaxcl.train`.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.plot.split_scores(jaxcl.train(paid)).get_ylabel()
        'Held-out score'
    """
    run = subjects.trained(training)
    table = run.splits
    baseline = _baseline(run)
    ax = canvas.prepare(ax)
    at = canvas.place(ax.xaxis, table.index, "Split, by its valuation")
    few = len(table) <= _MOST_MARKED_SPLITS
    ax.plot(at, table["chain_ladder"], "s-" if few else "-", color=canvas.ink(), lw=1, ms=3.5, label=baseline)
    ax.plot(at, table["best"], "o-" if few else "-", color=canvas.VERMILION, lw=1.8, ms=4.5, label="Best candidate")
    scores = table[["chain_ladder", "best"]].to_numpy()
    if scores.min() > 0 and scores.max() > _LOGARITHMIC_FROM * np.median(scores):
        ax.set_yscale("log")
        ax.tick_params(axis="y", which="minor", labelleft=False)
    elif scores.min() >= 0:
        ax.set_ylim(0, 1.08 * scores.max() or 1)
    _label_scores(ax)
    canvas.legend(ax)
    return ax


def surface(training: Training, *names: str, ax: "Axes | None" = None) -> "Axes":
    """The score over one or two hyperparameters, with a star on the best candidate. Lower is better.

    On a full grid the other hyperparameters stay at their best values. For a list of candidates, or with `keep`, each
    point has the lowest score over the others. The values tried are evenly spaced, and those ruled out are grey.

    Args:
        training: The result of `jaxcl.train`.
        names: The hyperparameters for the horizontal and vertical axes. By default they are the two with the most
            values.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.plot.surface(jaxcl.train(paid), "rho", "alpha_smooth").get_xlabel()
        'rho'
    """
    run = subjects.trained(training)
    best = run.best
    for name in names:
        checks.choice(name, "A trained hyperparameter", list(best))
    if len(names) > 2 or len(set(names)) < len(names):
        raise InputError(f"A surface takes one hyperparameter or two different ones, not {', '.join(names)}.")
    names = names or tuple(varied(run)[:2] or list(best)[:1])
    scores = lowest_scores(run, names)
    ax = canvas.prepare(ax, grid="y" if len(names) == 1 else None)
    places = []  # on each axis, every candidate's position among the values tried
    star = []  # the best candidate's coordinates
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=False):
        values, where = np.unique(scores.index.get_level_values(name), return_inverse=True)
        ticks = canvas.spread(len(values), _MOST_TICKS)
        axis.set_ticks(ticks, [_three_figures(value) for value in values[ticks]])
        axis.set_label_text(canvas.literal(name))
        places.append(where)
        star.append(float(np.interp(best[name], values, np.arange(len(values)))))
    if len(names) == 1:
        _draw_curve(ax, scores.to_numpy(), run)
        star.append(run.score)
    else:
        _draw_map(ax, places[0], places[1], scores.to_numpy(), score_format(run))
    label = f"Best, {run.score:{score_format(run)}}"
    ax.plot(*star, "*", ms=13, color=canvas.VERMILION, mec="white", mew=0.7, label=label)
    canvas.legend(ax)
    return ax


def _three_figures(value: float) -> str:
    """Rounded first, so that 1000 is not written as 1e+03."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,g}"


def _baseline(run: Training) -> str:
    return sentence_case(baseline_name(run).removeprefix("plain "))


def _draw_curve(ax: "Axes", scores: np.ndarray, run: Training) -> None:
    ax.plot(scores, "-" if len(scores) > _MOST_MARKED_VALUES else "o-", color=canvas.BLUE, ms=4, label="_nolegend_")
    ax.axhline(run.chain_ladder_score, color=canvas.ink(), linewidth=1, label=_baseline(run))
    missing = np.flatnonzero(np.isnan(scores))
    if len(missing):
        along_top = ax.get_xaxis_transform()
        ax.plot(missing, np.full(len(missing), 0.97), "x", color=canvas.GREY, transform=along_top, label="Ruled out")
    _label_scores(ax)


def _label_scores(ax: "Axes") -> None:
    """Each tick in full, since a common factor or offset would be printed under the legend."""
    ax.set_ylabel("Held-out score")
    ax.yaxis.set_major_formatter("{x:z,.10g}")


def _draw_map(ax: "Axes", across: np.ndarray, up: np.ndarray, scores: np.ndarray, form: str) -> None:
    from matplotlib.colors import PowerNorm

    # Among many candidates, the worst tenth share one colour, so that the colours tell those near the minimum apart.
    has_many = len(scores) > 20
    low, high = np.nanquantile(scores, [0, 0.9 if has_many else 1])
    least_span = 1e-9 * abs(low) or 1e-12  # so that equal scores still have a scale
    colours = canvas.part_of("YlGnBu", 0.05, 0.95).with_extremes(bad="#BDBDBD")
    look: dict[str, Any] = {"cmap": colours, "norm": PowerNorm(gamma=0.6, vmin=low, vmax=max(high, low + least_span))}
    rows, columns = up.max() + 1, across.max() + 1
    is_scattered = rows * columns > max(4 * len(scores), _MOST_SHAPES)  # most cells of a grid would be empty
    shaded: Any
    if is_scattered:
        shaded = ax.scatter(across, up, 2 * canvas.dot_area(len(scores)), scores, plotnonfinite=True, lw=0, **look)
    else:
        table = np.full((rows, columns), np.nan)
        table[up, across] = scores
        tried = np.zeros((rows, columns))
        tried[up, across] = 1
        shaded = ax.pcolormesh(np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5, table, **look)
        shaded.set_alpha(tried)  # a cell that was not tried is blank, and one that was ruled out is grey
    shaded.set_rasterized(len(scores) > _MOST_SHAPES)
    if np.isnan(scores).any():
        ax.fill([], [], color=colours.get_bad(), label="Ruled out")
    bar = canvas.colour_bar(ax, shaded, "Held-out score", extend="max" if np.nanmax(scores) > high else "neither")
    bar.ax.yaxis.set_major_formatter(lambda x, _: format(x, form))
