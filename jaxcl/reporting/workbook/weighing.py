"""A segment's weights and overrides, which are inputs, and each method's ultimates, which follow its workings."""

from collections.abc import Sequence
from dataclasses import replace

from jaxcl.booking import method_label
from jaxcl.exhibits import SHARE, Column, Exhibit, sentence_case
from jaxcl.reporting.workbook.sheets import Block, SheetWriter
from jaxcl.reporting.workbook.workings.booked import SegmentWorkings

_EDIT = (
    "Edit these. An origin's weights are divided by their sum. An override is an ultimate that replaces them, as an "
    "IBNR override does if there is none. The least IBNR is a floor under the outcome."
)
_ANY_AMOUNT = -1e300  # Excel's check that a cell holds a number needs a limit
_OVERRIDE, _IBNR, _FLOOR = "override", "IBNR override", "least IBNR"  # the amounts that can be edited


class Weighing:
    """Two blocks of a segment's sheet. Where a formula takes `reported`, that is the origin's paid plus case."""

    def __init__(self, workings: SegmentWorkings, top: int) -> None:
        segment = workings.segment
        self._workings = workings
        self._methods = list(segment.estimates)
        weights = {name: Column(segment.method_weights[name], SHARE, method_label(name)) for name in self._methods}
        declared = {_OVERRIDE: "ultimate", _IBNR: "ibnr", _FLOOR: "min_ibnr"}
        form = segment.amount_format
        overrides = {key: Column(segment.choices.by_origin[name], form) for key, name in declared.items()}
        columns = {"origin": Column(segment.origins), **weights, **overrides}
        self.weights = Block(Exhibit("Weights and overrides", columns, _EDIT), top)
        ultimates = segment.method_exhibit().only(["origin", *self._methods])
        self._ultimates = Block(_with_values_named(ultimates, workings), self.weights.end)
        self.end = self._ultimates.end

    def write(self, sheet: SheetWriter) -> None:
        sheet.put_block(self.weights, inputs=[*self._methods, _OVERRIDE, _IBNR, _FLOOR])
        if self._methods:
            self._accept_only_numbers(sheet, self._methods, least=0)
        self._accept_only_numbers(sheet, [_OVERRIDE, _IBNR, _FLOOR], least=_ANY_AMOUNT)
        workings = self._workings
        live = {name: list(map(workings.elsewhere, own.ultimates)) for name, own in workings.methods.items()}
        sheet.put_block(self._ultimates, live)

    def _accept_only_numbers(self, sheet: SheetWriter, keys: Sequence[str], least: float) -> None:
        """In those neighbouring columns of the weights and overrides."""
        cells = f"{self.weights.at(0, keys[0])}:{self.weights.at(len(self.weights.exhibit) - 1, keys[-1])}"
        sheet.raw.data_validation(cells, {"validate": "decimal", "criteria": ">=", "value": least})

    def weighted(self, row: int, block: Block) -> str:
        """The weighted mean of a block that has a column for each method."""
        if not self._methods:
            return "NA()"
        weights = self.weights.across(row, self._methods)
        return f"SUMPRODUCT({weights},{block.across(row, self._methods)})/SUM({weights})"

    def unless_overridden(self, row: int, weighted: str, otherwise: str) -> str:
        return f'IF({self.weights.at(row, _OVERRIDE)}&{self.weights.at(row, _IBNR)}="",{weighted},{otherwise})'

    def selected(self, row: int, reported: str) -> str:
        override = self.weights.at(row, _OVERRIDE)
        declared = f'IF({override}="",{reported}+{self.weights.at(row, _IBNR)},{override})'
        return self.unless_overridden(row, self.weighted(row, self._ultimates), declared)

    def floored(self, row: int, selected: str, reported: str) -> str:
        floor = self.weights.at(row, _FLOOR)
        return f'IF({floor}="",{selected},MAX({selected},{reported}+{floor}))'


def _with_values_named(ultimates: Exhibit, workings: SegmentWorkings) -> Exhibit:
    """The heading of each method that is not live says so, and the caption says why."""
    columns = dict(ultimates.columns)
    by_reason: dict[str, list[str]] = {}
    for name, reason in workings.as_values.items():
        columns[name] = replace(columns[name], heading=f"{method_label(name)} (values)")
        by_reason.setdefault(reason, []).append(method_label(name))
    sentences = [f"These follow the sheet {workings.sheet.name}."]
    if by_reason:
        sentences.append("Those marked as values follow no edit.")
    sentences += [f"{sentence_case(reason)}: {', '.join(labels)}." for reason, labels in by_reason.items()]
    return replace(ultimates, columns=columns, caption=" ".join(sentences))


def premium_formulas(workings: SegmentWorkings) -> list[str]:
    """By origin, the premium that is booked. There are none for a segment that has no premium."""
    book = workings.book
    return [workings.elsewhere(premium * book.earned[row]) for row, premium in enumerate(book.premium)]
