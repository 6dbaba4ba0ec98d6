"""`jaxcl review`."""

from typing import Any

import click

from jaxcl.cli import fit, words
from jaxcl.cli.plugins import PluginCommand
from jaxcl.cli.sections import path, section, text

# Those flags of `jaxcl fit` that say how to read a file of any number of triangles.
_READING = {
    *("origin", "development", "where", "cumulative", "duplicates", "origin_months", "age_months", "as_of"),
    *("sheet", "cell_range", "decimal", "date_order", "encoding"),
}


@click.command(cls=PluginCommand, params=[flag for flag in fit.command.params if flag.name in _READING])
@click.argument("file", required=False)
@section(
    "Sample data",
    ("--company", "In place of FILE, every line of this Schedule P company, such as 1767.", text("CODE|NAME")),
)
@section(
    "Segments and measures (found by their usual names)",
    ("--by", "A column of segments. Repeatable. An empty name adds all rows up.", text("COLUMN", multiple=True)),
    ("--paid", "The column, sheet or label of the paid amounts.", text("NAME")),
    ("--incurred", "That of paid plus case reserves. An empty name uses none.", text("NAME")),
    ("--outstanding", "That of the case reserves.", text("NAME")),
    ("--bulk", "That of bulk reserves which are part of incurred.", text("NAME")),
    ("--reported-count", "That of the number of claims reported.", text("NAME")),
    ("--closed-count", "That of the number closed. Any two counts give the third.", text("NAME")),
    ("--open-count", "That of the number open.", text("NAME")),
    ("--premium", "That of the premium, or a file of it by origin.", text("NAME|FILE")),
    ("--year-end", "Group origins into fiscal years that end with this month.", text("MONTH", type=int)),
    ("--claims", "A second file, with each claim's loss date and segment.", path()),
    ("--currency", "The reporting currency.", text("CODE")),
    ("--fx", "What one unit of another currency is worth in it. Repeatable.", text("CODE=RATE", multiple=True)),
    ("--gross-and-net", "Review both, side by side.", {"is_flag": True, "default": None}),
    ("--empty-origins", "Book the origins that have no claims yet.", {"is_flag": True, "default": None}),
    ("--skip", "Leave this segment out. Repeatable.", text("SEGMENT", multiple=True)),
    ("--accept", "Go on past the finding of this name, which would stop. Repeatable.", text("NAME", multiple=True)),
)
@section(
    "What is booked",
    ("--config", "A TOML file of settings and judgements. Flags override it.", path()),
    ("--prior", "The last review's record. It carries the settings on, and explains the movement.", path()),
    ("--method", f"One method, in place of the default mix: {', '.join(words.REVIEW_METHODS)}.", text("NAME")),
    ("--tail", "A factor or a curve. By default, the case reserves open at the last age.", text("X|NAME")),
    ("--tail-half-life", "The years in which half of what is left is paid, or pattern.", text("X|pattern")),
    ("--default-weights", "standard, or classical: the textbook's methods alone, by maturity.", text("NAME")),
    ("--ratio-average", "volume or simple: that average of the ratios, with nothing trained.", text("NAME")),
    ("--min-ibnr", "The least IBNR of every origin, such as 0.", text("X", type=float)),
    ("--severity-trend", "The annual growth in a claim's cost, for Berquist-Sherman.", text("X", type=float)),
    ("--loss-ratio", "The expected loss ratio of every origin.", text("X", type=float)),
    ("--underwriting/--accident", "Whether the whole of a part origin is booked.", {"default": None}),
    ("--discount", "An annual rate, or spot rates for years 1, 2, 3, or a file of them.", text("X,...|FILE")),
)
@section(
    "Ranges and the one-year view",
    ("--quantiles", "The probabilities of the ranges.", text("P,...")),
    ("--correlation", "That between every two segments. A settings file can give a matrix.", text("X", type=float)),
    ("--one-year", "Add a bootstrap's 99.5% loss over one year.", {"is_flag": True, "default": None}),
    ("--samples", "Of that bootstrap.", text("N", type=int)),
    ("--seed", "Of that bootstrap, and of the total's range.", text("N", type=int)),
)
@section(
    "Output",
    ("--init", "Write the choices to a new settings file, with comments, to start editing.", path()),
    ("--record", "Write a record, for jaxcl replay and for the next review's --prior.", path()),
    ("--report", "Write an HTML report.", path()),
    ("--excel", "Write a workbook in which the weights and overrides can be changed.", path()),
    ("--full", "Print every exhibit, note and warning, and not only what is material.", {"is_flag": True}),
    ("--json", "Print JSON in place of tables.", {"is_flag": True}),
)
def command(file: str | None, config: str | None, json: bool, **flags: Any) -> int:
    """Book a reserve for each segment of a claims file, with the methods side by side.

    FILE is a long table, a listing of transactions, or a workbook with a sheet for each triangle. If a segment cannot
    be reviewed, the others are shown with no total, and the status is 2.

    \b
    Examples:
      jaxcl review --company 1767 --report review.html
      jaxcl review claims.csv --init review.toml
      jaxcl review claims.csv --config review.toml --discount 0.04
      jaxcl review claims.csv --prior last.json --record run.json
    """
    sources = [source for source in (file, flags["company"]) if source is not None]
    if len(sources) != 1:
        raise click.UsageError("Give either a claims FILE or a Schedule P company, as in --company 1767.")
    from jaxcl.cli.work.review import run

    return run(file, config, json, **flags)
