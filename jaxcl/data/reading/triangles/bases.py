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
    if parts := basis_parts(table.grid, table.measures, options):
        triangle = _from_case_reserves(table, parts[1], options, name)
    else:
        triangle = assemble(read_long(table, options), options, name)
    label = table.grid.name(table.value)
    if not parts and options.value is None and vocabulary.basis_of(label) not in (None, triangle.basis):
        warning = f"The table has no {triangle.basis} amounts, and those in {label!r} were taken as such."
        triangle = with_warnings(triangle, [f"{warning} If they are not, leave out {option('basis', options.basis)}."])
    columns = [column for column in table.measures if vocabulary.basis_of(table.grid.name(column)) == "paid"]
    if triangle.basis != "incurred" or len(columns) != 1 or (columns == [table.value] and not parts):
        return triangle
    label, options = table.grid.name(columns[0]), replace(options, basis="paid")
    try:
        paid = assemble(read_long(table._replace(value=columns[0]), options), options, None)
    except InputError as error:
        return annotated(triangle, f"Paid to date was not taken from {label!r}. {error}")
    if not np.array_equal(paid.latest_index, triangle.latest_index):
        return annotated(triangle, f"Paid to date was not taken from {label!r}, whose latest diagonal differs.")
    return annotated(triangle, f"Paid to date was taken from {label!r}.", paid)


def _from_case_reserves(table: LongTable, column: int, options: Options, name: str | None) -> Triangle:
    """Incurred as paid plus outstanding, or paid as incurred less outstanding."""
    sign, other = (1, "paid") if options.basis == "incurred" else (-1, "incurred")
    known_name, case_name = table.grid.name(table.value), table.grid.name(column)
    known = assemble(read_long(table, options), replace(options, basis=other), name)
    case = read_long(table._replace(value=column), options)

    # Case reserves are balances even beside increments, unless they are called movements or are released as those are.
    moves = bool(re.search(r"move|change|delta|\bincr|transaction", vocabulary.words(case_name)))
    moves = moves or (options.cumulative is False and bool(np.any(case.values < 0)))
    reserves = assemble(replace(case, hints=(case_name,)), replace(options, basis=None, cumulative=not moves), name)
    amounts = reserves.to_frame().reindex(index=known.origins, columns=known.ages).to_numpy(float, copy=True)
    closed = np.isnan(amounts) & ~np.isnan(known.values)
    note = (
        f"The {options.basis} amounts are {known_name!r} {'plus' if sign > 0 else 'less'} {case_name!r}, which was "
        f"taken as {'movements' if moves else 'balances'}."
    )
    blank = f"{closed.sum():,} cell(s) have {known_name!r} and no {case_name!r}, and nothing was taken as outstanding."
    result = with_warnings(
        known.with_values(known.values + sign * np.where(closed, 0.0, amounts)), [blank] * bool(closed.any())
    )
    result = annotated(result, note)
    vars(result).update(basis=options.basis)
    return result
