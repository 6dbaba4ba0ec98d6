"""The flags that `jaxcl fit` and `jaxcl train` share, in the sections that their help shows."""

from collections.abc import Callable
from typing import Any

import click

from jaxcl.cli.config import load_config
from jaxcl.cli.sections import one_of, path, path_or_numbers, section, text
from jaxcl.cli.values import ByAge, NumberList
from jaxcl.cli.words import CONSTRAINTS, FORMS, LOSSES

_HYPERPARAMETERS = {
    "rho": "Decay for each calendar period back, in (0, 1].",
    "gamma": "Power of the volume weights: 0 for simple averages, 1 for the chain ladder.",
    "alpha-ref": "Pull towards the reference.",
    "alpha-smooth": "Whittaker-Henderson smoothing.",
    "alpha-shift": "Earlier (+) or later (-) development, in the units of the data.",
    "alpha-rot": "A steeper (+) or flatter (-) pattern, in the units of the data.",
    "alpha-curve": "Pull towards the --curve.",
    "curve-start": "The first period that the curve covers; by default 1.",
    "alpha-total-variation": "Make neighbouring ratios equal; try 0.001 to 1.",
    "alpha-trend-filter": "Make the pattern a few straight lines; try 0.001 to 1.",
    "alpha-monotone": "Shrink each rise from one ratio to the next; try 0.001 to 1.",
    "drift": "A faster (+) or slower (-) development clock.",
}


_COUNT = text("N", type=int)
_NUMBER = text("X", type=float)
_VECTOR = path_or_numbers()
_LIMIT = text("X|AGE=X,...", type=ByAge())
_SWITCH = {"is_flag": True, "default": None}  # None tells a flag that was left out from one that was turned off

_READING = section(
    "Reading the file (detected unless ambiguous)",
    ("--origin", "The column of origins.", text("COLUMN")),
    ("--development", "In a long table, the column of ages or valuation dates.", text("COLUMN")),
    ("--value", "In a long table, the column of amounts.", text("COLUMN")),
    ("--where", "Keep only these rows. Repeatable.", text("COLUMN=VALUE", multiple=True)),
    ("--cumulative/--no-cumulative", "Whether the amounts are cumulative or increments.", {"default": None}),
    ("--basis", "On incurred data the reserve is IBNR.", one_of("paid", "incurred")),
    ("--duplicates", "What to do with several rows for one cell.", one_of("sum", "last")),
    ("--origin-months", "Months in an origin period; finer ones are grouped.", _COUNT),
    ("--age-months", "Months in a development step; finer ones are grouped.", _COUNT),
    ("--sheet", "The workbook's sheet.", text("NAME")),
    ("--cell-range", "The cells to read, header included.", text("C5:M15")),
    ("--decimal", "The decimal mark.", one_of(".", ",")),
    ("--date-order", "For dates such as 01/04/2020.", one_of("dmy", "mdy")),
    ("--encoding", "Of a text file, such as cp1252.", text("NAME")),
    ("--as-of", "Use only what was known at the end of this period.", text("PERIOD")),
)
_REFERENCE = section(
    "Reference",
    ("--reference", "A declared pattern, matched to the triangle's ages by its labels.", _VECTOR),
    ("--reference-form", "Its form, if its header and labels do not say; by default ratios.", one_of(*FORMS)),
    ("--burning-cost", "A declared cumulative cost for each age.", _VECTOR),
    ("--companion", "Another triangle, such as incurred. Alone, it is trained and carried over.", path()),
    ("--companion-value", "Its column, in that file or else in FILE.", text("COLUMN")),
    ("--companion-sheet", "Its sheet, in that file or else in FILE.", text("NAME")),
    ("--companion-reference", "A declared pattern to train the companion towards.", _VECTOR),
    ("--trajectory", "With an incurred companion, the share paid at each age.", _VECTOR),
    ("--average-cost", "With a companion of counts, the average cost at each age.", _VECTOR),
    (
        "--reference-weights",
        "weights (the default), constant, variances, or a vector.",
        path_or_numbers("NAME|FILE|X,...", words=("weights", "constant", "variances")),
    ),
)
_DATA = section(
    "Exclusions, bounds and tail",
    ("--exclude", "The ratio from that age to the next. Repeatable.", text("ORIGIN:AGE", multiple=True)),
    ("--exclude-origin", "All of an origin's ratios. Repeatable.", text("ORIGIN", multiple=True)),
    ("--exclude-calendar", "The ratios that end in a period. Repeatable.", text("PERIOD", multiple=True)),
    (
        "--window",
        "Use only the ratios of the last N origin periods of calendar time, excluded ones counted.",
        text("N|AGE=N,...", type=ByAge()),
    ),
    ("--exclude-high", "Leave out the N highest of those.", _COUNT),
    ("--exclude-low", "Leave out the N lowest.", _COUNT),
    ("--exclude-above", "Leave out the ratios above this.", _LIMIT),
    ("--exclude-below", "Leave out the ratios below this.", _LIMIT),
    ("--zeros", "Whether a zero is an amount (the default) or not observed.", one_of("amount", "missing")),
    ("--lower", "A lower bound on the ratios.", _VECTOR),
    ("--upper", "An upper bound on the ratios.", _VECTOR),
    ("--pick", "The ratios to use from these ages, whatever is fitted.", text("AGE=X,...", type=ByAge())),
    ("--tail", "A factor, exponential, inverse_power, reference, or penalty to follow the --curve.", text("X|NAME")),
    ("--tail-periods", "How far a curve is followed; by default 100 steps.", _COUNT),
    ("--tail-first-age", "Fit the curve to the ratios from this age on.", text("AGE")),
    ("--tail-last-age", "Fit the curve to the ratios up to the one from this age.", text("AGE")),
    ("--tail-attachment-age", "From this age on, the curve replaces the fitted ratios.", text("AGE")),
    ("--rot-transform", "The rotation's transform.", one_of("log", "log_excess")),
    ("--rot-weights", "The rotation's period weights.", _VECTOR),
    ("--solver", "By default it is chosen from the terms.", one_of("banded", "dense", "lbfgs")),
)
_TERMS = section(
    "The objective",
    ("--loss", "With huber, a ratio far from the others counts for less.", one_of(*LOSSES)),
    ("--smoothing", "What --alpha-smooth smooths; by default the ratios.", one_of("ratios", "log_growth")),
    ("--curve", "A curve to fit with the ratios.", one_of("weibull", "log_logistic", "inverse_power")),
    ("--constraint", "Let no ratio be above the one before it.", one_of(*CONSTRAINTS)),
)
_AFTER = section(
    "After the selection",
    ("--months", "Prospective: lengthen the mean settlement time.", _NUMBER),
    ("--by", "What to solve for those months; by default drift.", one_of("drift", "shift", "rotation")),
    ("--reason", "Why, for the record.", text("TEXT")),
    ("--premium", "By origin. Also shows Cape Cod, or with --loss-ratio Bornhuetter-Ferguson.", _VECTOR),
    ("--loss-ratio", "The expected loss ratio: one, or one by origin.", _VECTOR),
    ("--iterations", "With --loss-ratio, 2 or more give Benktander.", _COUNT),
    ("--expected-loss", "With --loss-ratio, take premium times loss ratio as the ultimate.", _SWITCH),
    ("--trend", "The annual trend in losses, such as 0.05, up to the latest origin.", _NUMBER),
    ("--on-level", "By origin, the factor that brings its premium to current rates.", _VECTOR),
    ("--decay", "Cape Cod's decay between origins.", _NUMBER),
    ("--quantiles", "Give these quantiles of the reserve.", text("P,...", type=NumberList())),
    ("--range-method", "For them; by default calibrated.", one_of("calibrated", "mack", "bootstrap")),
    ("--one-year", "Also print the error and the 99.5% loss of the pattern's ultimate over one year.", _SWITCH),
    ("--samples", "Of the bootstrap.", _COUNT),
    ("--seed", "Of the bootstrap.", _COUNT),
)
_OUTPUT = section(
    "Settings and output",
    (
        "--config",
        "A TOML file of these settings. Flags override it.",
        path(is_eager=True, expose_value=False, callback=load_config),
    ),
    ("--cash-flows", "Also print the reserve by future period.", {"is_flag": True}),
    ("--json", "Print JSON in place of tables.", {"is_flag": True}),
    ("--record", "Write a record that jaxcl replay can check.", path()),
    ("--report", "Write an HTML report.", path()),
    ("--excel", "Write a workbook with live formulas.", path()),
)


def selection_flags(*, lists: bool) -> Callable[[Any], Any]:
    """The file and every shared flag. With `lists`, a hyperparameter can take several values."""
    if lists:
        heading = "Hyperparameters (one value is declared, and a list is an axis of the grid)"
        kind = text("X,...", type=NumberList())
    else:
        heading = "Hyperparameters"
        kind = _NUMBER
    hyperparameters = section(heading, *((f"--{name}", words, kind) for name, words in _HYPERPARAMETERS.items()))

    def decorate(command: Any) -> Any:
        for add in (_OUTPUT, _AFTER, _READING, _DATA, _TERMS, _REFERENCE, hyperparameters, click.argument("file")):
            command = add(command)
        return command

    return decorate
