"""The public surface is a promise: `public_names.txt` may gain lines and arguments, and never lose them."""

import dataclasses
import enum
import inspect
import re
import types
from pathlib import Path

import click

import jaxcl
import jaxcl.chainladder
from jaxcl.booking.reviews.movement import Movement
from jaxcl.booking.segment.amounts import Amounts
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.sensitivity.result import BookedSensitivities
from jaxcl.booking.uncertainty.one_year import OneYearView
from jaxcl.booking.uncertainty.ranges import ReviewRanges
from jaxcl.cli import _jaxcl

# Names that a NamedTuple or a base class does not allow to be private, or that another layer needs.
INTERNAL = {
    jaxcl.core.Context: {"cells", "free", "growth", "mean_variances", "present", "reference_growth"},
    jaxcl.Review: {
        *("conclusion", "developments", "amount_format", "as_snapshot", "benchmarks", "passages", "shortfall"),
        *("general_notes", "general_warnings", "reading_notes", "source_warnings"),
        *("acceptance", "inventory", "inventory_exhibit", "source_findings", "subtotal_exhibits"),
        *("bridge_exhibit", "cash_flow_exhibit", "judgement_exhibit", "segment_exhibit", "worth_exhibit"),
    },
    jaxcl.reporting.ReviewRecord: {"as_snapshot", "functions_needed"},
    jaxcl.core.Split: {"growth", "next_growth", "own_growth"},
    jaxcl.chainladder.Development: {"groupby", "set_fit_request"},
}
# Of these classes only the names here are promised. Their other members are for the outputs.
PARTS_OF_A_REVIEW = {
    Amounts: "paid case ibnr reserve ultimate beyond_last_age present_value premium loss_ratio",
    Segment: "name paid case ibnr reserve ultimate present_value total by_origin ultimates weights overrides booked "
    "diagnostics has_paid hindsight sensitivities "
    "methods cash_flows bridge worth judgements valuation notes warnings summary to_dict",
    BookedSensitivities: "cells is_smooth premium cell_weights findings warnings summary",
    ReviewRanges: "probabilities by_segment total means mean diversification",
    OneYearView: "by_origin by_segment total notes warnings",
    Movement: "since by_origin by_segment total actual_against_expected notes warnings",
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return re.sub(r"<[^,]*?(\w+)(?: at 0x\w+|')>+", r"\1", str(inspect.Signature(plain)))


def members(name, kind):
    """Results are made by the library, so their constructors are not promised."""
    if kind in (jaxcl.Triangle, jaxcl.chainladder.Development):
        yield f"{name}{signature(kind)}"
    if issubclass(kind, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in kind)
    own = {
        key: value
        for base in kind.__mro__[::-1]
        if base.__module__.startswith("jaxcl")
        for key, value in vars(base).items()
    }
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for key in sorted({*own, *fields, *inspect.get_annotations(kind)} - set(getattr(kind, "__members__", ()))):
        if not key.startswith("_") and key not in INTERNAL.get(kind, ()):
            is_method = isinstance(own.get(key), types.FunctionType | classmethod | staticmethod)
            yield f"{name}.{key}{signature(getattr(kind, key)) if is_method else ''}"


def python_names(module):
    for key in module.__all__:
        name, value = f"{module.__name__}.{key}", getattr(module, key)
        if inspect.ismodule(value):
            yield from python_names(value)
        elif inspect.isclass(value):
            yield from (name, *members(name, value))
        else:
            yield f"{name}{signature(value) if callable(value) else ''}"


def result_names():
    from jaxcl.reserving.diagnosis import diagnose, rank_tests
    from jaxcl.reserving.fitting import result as fitted
    from jaxcl.reserving.fitting import sensitivity
    from jaxcl.reserving.inputs import reference
    from jaxcl.reserving.methods import berquist_sherman, exposure, munich
    from jaxcl.reserving.uncertainty import bootstrap, mack, ranges

    kinds = [
        exposure.ExposureProjection,
        munich.Munich,
        fitted.Adjustment,
        reference.Reference,
        sensitivity.Sensitivities,
        diagnose.Diagnostics,
        rank_tests.RankTest,
        berquist_sherman.BerquistSherman,
    ]
    kinds += [inspect.signature(f).return_annotation for f in (bootstrap.bootstrap, mack.mack, ranges.ranges)]
    for kind in kinds:
        yield from members(f"<{kind.__name__}>", kind)
    for kind, promised in PARTS_OF_A_REVIEW.items():
        names = members(f"<{kind.__name__}>", kind)
        yield from (name for name in names if re.split(r"[.(]", name)[1] in promised.split())


def flags():
    context = click.Context(_jaxcl)
    for command in _jaxcl.list_commands(context):
        for parameter in _jaxcl.get_command(context, command).params:
            yield f"jaxcl {command} {'/'.join([*parameter.opts, *parameter.secondary_opts])}"


def surface():
    return [*python_names(jaxcl), *python_names(jaxcl.chainladder), *result_names(), *flags()]


def test_the_public_surface_is_the_pinned_one():
    assert surface() == Path(__file__).with_name("public_names.txt").read_text().splitlines()


def test_the_help_of_fit_and_train_describes_every_argument():
    for function in (jaxcl.fit, jaxcl.train):
        for name in inspect.signature(function).parameters:
            assert f"\n    {name}: " in inspect.getdoc(function)
