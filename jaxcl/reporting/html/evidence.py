"""The figures behind one fit or training."""

from functools import partial

from jaxcl.exhibits import Exhibit
from jaxcl.reporting.bridge import bridge_table
from jaxcl.reporting.html.elements import Element, Figure
from jaxcl.reporting.plots import diagnostics, patterns, validation
from jaxcl.reporting.results import PatternResult
from jaxcl.reserving import Fit, Training, fit_of, is_full_grid, pattern_result, varied

_RESIDUALS = {
    "calendar": ("calendar period", "A trend or a step points to inflation, or a change in claims handling."),
    "origin": ("origin", "A trend points to a change in the business written."),
    "age": ("age", "A mean away from zero shows where the pattern departs from the triangle's own average."),
}


def bridge_elements(result: PatternResult) -> list[Element]:
    """Nothing, if the result is the plain chain ladder."""
    steps = bridge_table(result)
    if len(steps) == 1:
        return []
    caption = "Each step adds one choice to those above it, so the size of a step depends on the order."
    if len(fit_of(pattern_result(result)).experience.candidates) > 1:
        caption += " The steps before the averaging follow the best candidate."
    height = 0.7 + 0.29 * (len(steps) + 1)  # inches: the axis, and then each step and the booked reserve
    figure = Figure("The bridge", caption, partial(diagnostics.bridge, result), height)
    pair: list[Figure | Exhibit] = [figure, steps]
    return [pair]


def ratios_figure(fit: Fit, title: str = "Development ratios") -> Figure:
    return Figure(
        title, "Each point is one origin's ratio, darkest on the newest diagonals.", partial(patterns.ratios, fit)
    )


def developed_figure(fit: Fit, title: str = "Percentage developed") -> Figure:
    caption = "The share of the ultimate reached by each age" + (", tail included." if fit.tail != 1 else ".")
    return Figure(title, caption, partial(patterns.developed, fit))


def residual_figures(fit: Fit) -> list[Figure]:
    return [
        Figure(f"By {name}", caption, partial(diagnostics.residuals, fit, by=by), height=2.5, width=3.1)
        for by, (name, caption) in _RESIDUALS.items()
    ]


def training_figures(run: Training, *names: str) -> list[Figure]:
    """The splits' scores, and the surface over `names` or the default ones, if there was more than one candidate."""
    caption = "The best candidate was chosen on these same splits, so its lead flatters it."
    figures = [Figure("Score in each split", caption, partial(validation.split_scores, run))]
    changing = varied(run)
    if changing:
        caption = "Lower is better."
        if len(changing) > 2:  # a surface shows two
            others = "at their best values" if is_full_grid(run) else "at whichever values score lowest"
            caption += f" The other hyperparameters are {others}."
        figures.append(Figure("Score surface", caption, partial(validation.surface, run, *names)))
    return figures
