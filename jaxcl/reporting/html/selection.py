"""The report of a fit or a training, and of any exposure method on its pattern."""

from collections.abc import Callable, Iterator

from jaxcl.data.periods import GRAINS
from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import amount_format, amount_formatter, sentence_case
from jaxcl.reporting.bridge import bridge
from jaxcl.reporting.html import evidence, wording
from jaxcl.reporting.html.elements import Bullets, Element, Heading, Page, Section, Tile, warnings
from jaxcl.reporting.results import Contents
from jaxcl.reserving import (
    Projection,
    Training,
    cash_flow_table,
    exposure_table,
    origin_table,
    pattern_table,
    range_table,
    recipe_of,
    reserve_name,
    standardised_residuals,
    training_words,
    triangle_table,
)

_RESIDUALS = (
    "How far each individual ratio lies from the pattern, before any prospective adjustment, in standard "
    "deviations. With nothing left to explain they scatter evenly about zero, mostly within 2."
)


def page(contents: Contents) -> Page:
    fit = contents.fit
    opening = [
        list(_tiles(contents)),
        *warnings(contents.warnings),
        Heading("Experience adjustments"),
        *wording.experience(fit, contents.reasons),
        *wording.prospective(fit, contents.reasons),
    ]
    sections = [section for section in _sections(contents) if section.elements]
    return Page("Pattern selection", title(fit.triangle), subtitle(fit.triangle), opening, sections)


def title(triangle: Triangle) -> str:
    return triangle.name or _kind(triangle)


def subtitle(triangle: Triangle) -> str:
    origins, ages = triangle.shape
    shape = f"{origins} {GRAINS[triangle.origin_months]} origins and {ages} {GRAINS[triangle.age_months]} ages"
    return f"{_kind(triangle)} of {shape}, valued at {triangle.calendar_label(triangle.valuation)}."


def _kind(triangle: Triangle) -> str:
    return f"{triangle.basis.capitalize()} triangle" if triangle.basis else "Triangle"


def reserve_words(triangle: Triangle) -> str:
    return f"The ultimate less the latest {triangle.basis or 'amounts'}"


def _tiles(contents: Contents) -> Iterator[Tile]:
    fit = contents.fit
    amount = amount_formatter(fit.ultimate)
    name = reserve_name(fit.triangle)
    if contents.exposure:
        yield Tile(contents.of_booked(name), amount(contents.exposure.reserve), "From the pattern and the premium")
    detail = reserve_words(fit.triangle)
    if fit.adjustments:
        before = fit.experience.reserve
        detail = f"{amount(before)} from experience, {amount(fit.reserve - before)} prospective"
    yield Tile(sentence_case(contents.of_pattern(name)), amount(fit.reserve), detail)
    if contents.ranges is not None and len(contents.ranges.reserves) > 1:
        ends = contents.ranges.reserves.sort_index().iloc[[0, -1]]
        low, high = ends.index
        levels = f"From the {100 * low:g}% to the {100 * high:g}% quantile"
        yield Tile(contents.of_pattern("Range"), " to ".join(map(amount, ends)), levels)
    yield from closing_tiles(contents.booked, amount, contents.of_booked)


def closing_tiles(
    booked: Projection, amount: Callable[[float], str], label: Callable[[str], str] = str
) -> Iterator[Tile]:
    """What is unpaid, the ultimate, and the plain chain ladder's reserve. `label` may say whose a figure is."""
    triangle = booked.triangle
    if triangle.basis == "incurred" and booked.unpaid is not None:
        yield Tile(sentence_case(label("unpaid")), amount(booked.unpaid), "IBNR and case reserves")
    to_date = f"{amount(triangle.latest.sum())} {triangle.basis or 'developed'} to date"
    yield Tile(sentence_case(label("ultimate")), amount(booked.ultimate), to_date)
    plain = bridge(booked)["reserve"].iloc[0]
    yield Tile("Plain chain ladder", amount(plain), f"Its {reserve_name(triangle)}, with no adjustment or tail")


def _sections(contents: Contents) -> Iterator[Section]:
    fit, run, exposure, ranges, _ = contents
    name = reserve_name(fit.triangle)
    if exposure:
        table = exposure_table(exposure)
        yield Section(table.title, [table])
    if ranges is not None:
        yield Section(contents.of_pattern("The range"), [ranges.description, range_table(ranges, fit)])
    yield Section(f"From the chain ladder to the booked {name}", evidence.bridge_elements(exposure or fit))
    figures = [evidence.ratios_figure(fit), evidence.developed_figure(fit)]
    yield Section("The pattern", [figures, pattern_table(fit)])
    yield Section(f"The {contents.of_pattern(name)} by origin", [origin_table(fit)])
    flows = cash_flow_table(contents.booked)
    if flows:
        yield Section(flows.title, [flows])
    if run:
        yield Section("The training", _training(run))
    if len(standardised_residuals(fit.experience)):
        yield Section("Residuals", [_RESIDUALS, evidence.residual_figures(fit)])
    solved = f"The {fit.solver} solver {'converged' if fit.converged else 'did NOT converge'}."
    notes = Bullets([*fit.triangle.notes, *fit.notes, solved])
    yield Section("Data and notes", [notes, triangle_table(fit.triangle, amount_format(fit.ultimate))])


def _training(run: Training) -> list[Element]:
    method = (
        "Each candidate was fitted to the triangle as it stood at past valuations, called splits, and scored on "
        "the development that followed. Lower is better."
    )
    if recipe_of(run).settings["score"] is None:
        method += " The score is the mean squared standardised error."
    return [method, " ".join(training_words(run)), evidence.training_figures(run)]
