"""The report of the paper's worked example."""

from jaxcl.reporting.html import evidence, wording
from jaxcl.reporting.html.elements import Bullets, Element, Heading, Page, Section, Tile, warnings
from jaxcl.reserving import Example, Fit, Training, origin_table, outcome_table, pattern_table, training_words


def page(example: Example) -> Page:
    book = example.book
    booked = example.booked
    runs = {"Incurred": example.incurred, "Paid": example.paid}
    opening: list[Element] = [
        _tiles(example),
        *warnings([f"{basis}: {warning}" for basis, run in runs.items() for warning in run.warnings]),
        Heading("Experience adjustments, on incurred"),
        *wording.experience(example.incurred.fit, {}),
        Heading("Experience adjustments, on paid"),
        *wording.experience(example.paid.fit, {}),
        *wording.prospective(booked, {}),
    ]
    sections = [
        Section("Each projection against the run-off", _outcomes(example)),
        Section("1. Incurred, trained towards the industry", _stage(example.incurred, example.incurred.fit)),
        Section("2. Paid, trained towards the incurred adjustments", _stage(example.paid, booked)),
        Section(
            "3. From the paid chain ladder to the booked reserve",
            [*evidence.bridge_elements(booked), origin_table(booked)],
        ),
    ]
    years = book.paid.origins
    subtitle = (
        f"Group {book.company}, {book.line.replace('_', ' ')}, accident years {years[0]} to {years[-1]}. "
        "CAS Schedule P data, compiled by Glenn Meyers and Peng Shi, in thousands of dollars."
    )
    return Page("Worked example", book.name, subtitle, opening, sections)


def _tiles(example: Example) -> list[Tile]:
    reserves = example.table["reserve"]
    booked = example.booked
    tiles = [Tile("Reserve, trained on paid", f"{example.paid.fit.reserve:z,.0f}", "From experience alone")]
    for adjustment in booked.adjustments:
        tiles.append(
            Tile("Booked reserve", f"{booked.reserve:z,.0f}", f"With settlement {adjustment.months:g} months slower")
        )
    tiles.append(Tile("Paid chain ladder", f"{reserves['Paid chain ladder']:z,.0f}", "With no adjustment"))
    if example.book.runoff.reserve is not None:
        tiles.append(
            Tile("Actual run-off", f"{example.book.runoff.reserve:z,.0f}", "What was later paid, up to age ten")
        )
    return tiles


def _outcomes(example: Example) -> list[Element]:
    elements: list[Element] = [
        "One book shows how the method works, and not how well: for that there is the backtest.",
        outcome_table(example),
    ]
    if example.notes:
        elements.append(Bullets(example.notes))
    return elements


def _stage(run: Training, shown: Fit) -> list[Element]:
    figures = [evidence.ratios_figure(shown), evidence.developed_figure(shown), *evidence.training_figures(run)]
    notes = [Bullets(shown.notes)] if shown.notes else []
    return [" ".join(training_words(run)), figures, pattern_table(shown), *notes]
