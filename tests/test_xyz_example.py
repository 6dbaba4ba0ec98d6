"""The XYZ example, against Friedland's figures as chainladder-python's manual quotes them.

They are from its docs/friedland: chapter_6.rst, chapter_7.rst and chapter_9.ipynb. The book rounds each ratio and each
factor to three decimals, so its ultimates agree to within 0.2%.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

ULTIMATES = {  # 1998 to 2008
    "incurred_pattern": [15822, 25082, 36948, 38488, 48314, 44950, 74786, 76661, 58370, 47979, 47530],
    "paid_pattern": [15980, 25164, 37922, 40599, 49592, 49858, 80537, 80332, 72108, 77941, 74995],
    "paid_bf": [15977, 25159, 37851, 40525, 49425, 50773, 82612, 94345, 71190, 45641, 41046],
    # From 2002. Before that the book raises its factors to 1.
    "incurred_bf": [48309, 45066, 75462, 79123, 60378, 45229, 42607],
}


@pytest.fixture(scope="module")
def segment():
    return runpy.run_path(str(Path(__file__).parent.parent / "examples" / "xyz_insurer.py"))["segment"]


@pytest.mark.parametrize(
    ("name", "at_12_months"),
    [
        ("paid_to_incurred", [0.181, 0.181, 0.131, 0.106, 0.130, 0.181, 0.183]),
        ("incurred_loss_ratios", [0.209, 0.140, 0.171, 0.208, 0.252, 0.312, 0.390]),
        ("closure_rate", [0.151, 0.132, 0.122, 0.143, 0.208, 0.276, 0.266]),
        ("average_paid", [11.419, 9.630, 9.451, 10.315, 11.502, 10.726, 12.351]),
        ("average_case_reserve", [9.212, 6.634, 8.706, 14.464, 20.184, 18.480, 20.030]),
    ],
)
def test_the_diagnostics_are_those_of_chapter_6(segment, name, at_12_months):
    assert_allclose(segment.diagnostics.table(name).loc[2002:].iloc[:, 0], at_12_months, atol=5e-4)


def test_the_selected_ratios_are_those_of_chapter_7(segment):
    incurred = [1.687, 1.265, 1.102, 1.020, 1.050, 1.010, 1.011, 1.000, 0.993, 0.999]
    paid = [3.349, 2.079, 1.574, 1.316, 1.203, 1.136, 1.059, 1.022, 1.017, 1.004]
    assert_allclose(segment.patterns.by_basis["incurred"].ratios, incurred, atol=5e-4)
    assert_allclose(segment.patterns.by_basis["paid"].ratios, paid, atol=5e-4)


@pytest.mark.parametrize("method", ULTIMATES)
def test_the_ultimates_are_those_of_chapters_7_and_9(segment, method):
    assert_allclose(segment.ultimates[method].iloc[-len(ULTIMATES[method]) :], ULTIMATES[method], rtol=2e-3)


def test_restating_history_brings_paid_nearer_to_incurred(segment):
    totals = segment.ultimates.sum()
    restated_gap = totals["paid_berquist_sherman"] - totals["incurred_berquist_sherman"]
    assert abs(restated_gap) < totals["paid_pattern"] - totals["incurred_pattern"]


def test_the_selection_is_the_declared_one(segment):
    methods = segment.ultimates
    booked = segment.by_origin["ultimate"]
    restated = methods["paid_berquist_sherman"] + methods["incurred_berquist_sherman"]
    assert_allclose(booked.loc[:2003], np.maximum(methods["incurred_pattern"], methods["case"]).loc[:2003])
    assert_allclose(booked.loc[2004:2006], ((restated + methods["frequency_severity"]) / 3).loc[2004:2006])
    assert_allclose(booked.loc[2007:], (restated / 4 + methods["incurred_bf"] / 2).loc[2007:])
