import numpy as np
import pytest

import jaxcl
from jaxcl.findings import Level
from jaxcl.reserving import findings_of, invented_ratio_findings, invented_ratios, make_problem

BOOK = jaxcl.datasets.schedule_p(6947, "othliab")


def in_june(triangle):
    labels = {"origins": triangle.origins, "ages": triangle.ages, "basis": triangle.basis}
    return jaxcl.Triangle(triangle.values, **labels, short_months=6, warnings=["A doubt."])


PAID, INCURRED = in_june(BOOK.paid), in_june(BOOK.case_incurred)


def names(result, level=Level.WARNING):
    return [finding.name for finding in findings_of(result) if finding.level is level]


def messages(result):
    return tuple(finding.message for finding in findings_of(result))


def test_a_fit_has_named_findings_behind_its_warnings_and_notes():
    fit = jaxcl.fit(PAID, tail=5, exclude={"window": 5})
    assert names(fit) == ["triangle", "unusual_tail"]
    assert {"excluded_by_rule", "interim_valuation", "not_fully_exposed"} <= set(names(fit, Level.NOTE))
    assert messages(fit) == (*fit.warnings, *fit.notes)
    assert fit.warnings == ("A doubt.", "The tail multiplies every ultimate by 5. A further 5% is a tail of 1.05.")


def test_a_training_has_its_own_findings_and_then_those_of_its_fit():
    run = jaxcl.train(PAID, {"rho": [0.9, 1]}, max_splits=1)
    assert names(run)[0] == "small_holdout"
    assert names(run)[-1] == "triangle"
    assert messages(run) == (*run.warnings, *run.fit.notes)


def test_the_joint_ladder_names_a_part_period_and_what_it_repeats_from_the_triangles():
    result = jaxcl.joint(PAID, INCURRED, premium=BOOK.premium)
    assert names(result) == ["triangle", "part_period"]
    assert messages(result) == result.warnings


def test_munich_repeats_a_warning_of_both_triangles_once():
    with pytest.warns(jaxcl.JaxclWarning):
        result = jaxcl.munich(PAID, INCURRED)
    assert names(result).count("triangle") == 1
    assert messages(result) == result.warnings
    assert findings_of(result.incurred) == ()


def test_an_exposure_method_names_a_slip_of_units_and_a_part_period():
    with pytest.warns(jaxcl.JaxclWarning, match="Write 65% as 0.65"):
        result = jaxcl.fit(PAID).bornhuetter_ferguson(BOOK.premium, 65)
    assert names(result) == ["loss_ratio_units", "part_period"]
    assert messages(result) == result.warnings


def test_invented_ratios_are_a_finding_too():
    values = BOOK.paid.values.copy()
    values[0, -1] = np.nan
    problem = make_problem(BOOK.paid.with_values(values))
    (finding,) = invented_ratio_findings(problem)
    assert finding.name == "invented_ratios"
    assert invented_ratios(problem) == [finding.message]
