"""A long table's other measures: paid to date beside incurred amounts, and case reserves that link the two."""

import re
from dataclasses import replace

import numpy as np

from jaxcl.data import vocabulary
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.tables.measures import basis_parts
from jaxcl.data.reading.triangles.assembly import annotated, assemble, with_warnings
from jaxcl.data.reading.triangles.long import LongTable, read_long
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError


def long_triangle(table: LongTable, options: Options, name: str | None) -> Triangle:
    """The triangle that was asked for, with its paid to date if it is incurred and the table has that."""
    parts = basis_parts(table.grid, table.measures, options)
    if parts:
        _, case_column = parts
        triangle = _from_case_reserves(table, case_column, options, name)
    else:
        triangle = assemble(read_long(table, options), options, name)
        label = table.grid.name(table.value)
        if options.value is None and vocabulary.basis_of(label) not in (None, triangle.basis):
            warning = (
                f"The table has no {triangle.basis} amounts, and those in {label!r} were taken as such. "
                f"If they are not, leave out {option('basis', options.basis)}."
            )
            triangle = with_warnings(triangle, [warning])

    paid_columns = [column for column in table.measures if vocabulary.basis_of(table.grid.name(column)) == "paid"]
    was_taken_as_incurred = paid_columns == [table.value] and not parts
    if triangle.basis != "incurred" or len(paid_columns) != 1 or was_taken_as_incurred:
        return triangle
    return _with_paid_to_date(triangle, table._replace(value=paid_columns[0]), replace(options, basis="paid"))


def _with_paid_to_date(incurred: Triangle, table: LongTable, options: Options) -> Triangle:
    """The triangle with the table's amounts as its paid to date, or with a note on why they do not serve."""
    label = table.grid.name(table.value)
    try:
        paid = assemble(read_long(table, options), options, None)
    except InputError as error:
        return annotated(incurred, f"Paid to date was not taken from {label!r}. {error}")
    if not np.array_equal(paid.latest_index, incurred.latest_index):
        return annotated(incurred, f"Paid to date was not taken from {label!r}, whose latest diagonal differs.")
    return annotated(incurred, f"Paid to date was taken from {label!r}.", paid)


def _from_case_reserves(table: LongTable, column: int, options: Options, name: str | None) -> Triangle:
    """Incurred as paid plus outstanding, or paid as incurred less outstanding."""
    adds = options.basis == "incurred"
    known_name = table.grid.name(table.value)
    case_name = table.grid.name(column)
    known = assemble(read_long(table, options), replace(options, basis="paid" if adds else "incurred"), name)
    case = read_long(table._replace(value=column), options)

    # Case reserves are balances even beside increments, unless they are called movements or are released as those are.
    are_called_movements = bool(re.search(r"move|change|delta|\bincr|transaction", vocabulary.words(case_name)))
    are_released = options.cumulative is False and bool(np.any(case.values < 0))
    are_movements = are_called_movements or are_released
    case_options = replace(options, basis=None, cumulative=not are_movements)
    reserves = assemble(replace(case, hints=(case_name,)), case_options, name)
    amounts = reserves.to_frame().reindex(index=known.origins, columns=known.ages).to_numpy(float, copy=True)
    closed = np.isnan(amounts) & ~np.isnan(known.values)
    amounts[closed] = 0.0

    result = known.with_values(known.values + amounts if adds else known.values - amounts)
    if closed.any():
        warning = (
            f"{closed.sum():,} cell(s) have {known_name!r} and no {case_name!r}, and nothing was taken as outstanding."
        )
        result = with_warnings(result, [warning])
    note = (
        f"The {options.basis} amounts are {known_name!r} {'plus' if adds else 'less'} {case_name!r}, which was "
        f"taken as {'movements' if are_movements else 'balances'}."
    )
    result = annotated(result, note)
    vars(result).update(basis=options.basis)
    return result
