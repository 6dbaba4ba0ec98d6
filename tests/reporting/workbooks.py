"""Reading the workbook of a review, and holding it against the review."""

import numpy as np
import openpyxl
import pytest

import jaxcl


def place(sheet, title, label, heading):
    """The address of a cell, as a reader finds it: by its table's title, its row's label and its column's heading."""
    labels = [cell.value for cell in sheet["A"]]
    headings = labels.index(title) + 3
    column = [cell.value for cell in sheet[headings]].index(heading) + 1
    return sheet.cell(labels.index(label, headings) + 1, column).coordinate


def written(review, path):
    jaxcl.reporting.workbook(review, path)
    return openpyxl.load_workbook(path)


def assert_shows(review, live, found):
    """The recalculated totals, segments and cash flows are those of the review."""
    amounts = {"IBNR": "ibnr", "reserve": "reserve", "present value": "present_value", "loss ratio": "loss_ratio"}
    for label, own in {"total": review, **review.segments}.items():
        for heading, key in amounts.items():
            if (expected := getattr(own.total, key)) is not None:
                address = place(live["Summary"], "Booked by segment", label, heading)
                assert found["SUMMARY", address] == pytest.approx(expected, rel=1e-9)
    title = "Cash flows of the booked reserve"
    flows = [found["CASH FLOWS", place(live["Cash flows"], title, "total", str(n))] for n in review.cash_flows.index]
    np.testing.assert_allclose(flows, review.cash_flows, atol=1e-9 * abs(review.reserve))


def assert_stored_values_are_true(path, found):
    """Each is what its formula gave in the engine."""
    live = openpyxl.load_workbook(path)
    stored = openpyxl.load_workbook(path, data_only=True)
    cells = [(sheet.title, cell.coordinate) for sheet in live for row in sheet for cell in row if cell.data_type == "f"]
    assert len(cells) > 200
    for title, address in cells:
        value = stored[title][address].value
        assert found[title.upper(), address] == (pytest.approx(value, abs=1e-6) if value is not None else "")
