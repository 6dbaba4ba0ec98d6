"""The live sheet of an exposure method. Its rows are those of Reserves."""

from dataclasses import replace

from jaxcl.exhibits import Column, Exhibit
from jaxcl.reporting.workbook.sheets import Formula, SheetWriter, cell
from jaxcl.reserving import ExposureProjection, exposure_table, method_of

# The keys of its columns that repeat one of Reserves, and that column's key.
_REPEATED = {"latest": "latest", "to_ultimate": "to_ultimate", "pattern_reserve": "reserve"}


def write(sheet: SheetWriter, result: ExposureProjection, reserves: SheetWriter) -> dict[str, Formula]:
    """Give formulas for the totals, by the keys of `exposure_table`."""
    table = exposure_table(result)
    method = method_of(result)
    rows = range(1, len(table) + 1)
    formulas: dict[str, str | list[str]] = {
        key: [reserves.address(row, reserves.keys.index(source)) for row in rows] for key, source in _REPEATED.items()
    }
    formulas["ultimate"] = _ultimate_formula(method.iterations)
    formulas["reserve"] = "{ultimate}-{latest}"
    formulas["unpaid"] = "{ultimate}-{paid_to_date}"
    inputs = ["premium", "paid_to_date"]
    chosen_ratio = "loss_ratio"  # the column that is declared or estimated
    if method.levelling:
        formulas["loss_ratio"] = "{current_loss_ratio}*{on_level}/{trend_factor}"
        inputs += ["on_level", "trend_factor"]
        chosen_ratio = "current_loss_ratio"
    if method.decay is None:
        inputs.append(chosen_ratio)
    else:
        if method.decay != 1:
            table = replace(table, columns={**table.columns, "position": Column(method.positions, "g")})
        formulas[chosen_ratio] = _cape_cod_formula(table, method.decay, is_levelled=method.levelling is not None)
    return sheet.put_exhibit(table, formulas, inputs)


def _ultimate_formula(iterations: int) -> str:
    expected = "{premium}*{loss_ratio}"
    undeveloped = "(1-1/{to_ultimate})"
    if iterations == 0:
        return expected
    if iterations == 1:
        return f"{{latest}}+{undeveloped}*{expected}"
    # Benktander's iterations in closed form: the chain ladder's ultimate, and the expected one with this weight.
    weight = f"{undeveloped}^{iterations}"
    return f"{{latest}}*{{to_ultimate}}*(1-{weight})+{weight}*{expected}"


def _cape_cod_formula(table: Exhibit, decay: float, *, is_levelled: bool) -> str:
    """Losses over used-up premium, with a weight that falls by `decay` for each origin of distance."""

    def column(key: str) -> str:
        place = list(table.columns).index(key)
        return f"{cell(1, place, fixed=True)}:{cell(len(table), place, fixed=True)}"

    losses = column("latest")
    used_premium = f"{column('premium')}/{column('to_ultimate')}"
    if is_levelled:
        losses += f"*{column('trend_factor')}"
        used_premium += f"*{column('on_level')}"
    weights = "" if decay == 1 else f"{decay!r}^ABS({column('position')}-{{position}})*"
    return f"SUMPRODUCT({weights}{losses})/SUMPRODUCT({weights}{used_premium})"
