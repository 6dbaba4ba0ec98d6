"""One book: fitting and training with labels, checks and results.

Upper layers import only the names below, and read no private attribute of a result. These names are internal: what
users may rely on is in `jaxcl` itself.
"""

from jaxcl.reserving import sources
from jaxcl.reserving.copies import copy_of_data
from jaxcl.reserving.diagnosis.diagnose import Diagnostics
from jaxcl.reserving.engine.checkpoint import Checkpoint
from jaxcl.reserving.engine.description import (
    Description,
    added,
    describe_candidates,
    describe_model,
    fingerprint,
    named,
)
from jaxcl.reserving.engine.progress import progress_bar
from jaxcl.reserving.engine.released import portfolio_fingerprint
from jaxcl.reserving.engine.resources import HARDWARE, Resources, find_resources
from jaxcl.reserving.example import PAPER_BOOK, Example, outcome_table, worked_example
from jaxcl.reserving.fitting.dating import with_dated_tail
from jaxcl.reserving.fitting.fit import fit
from jaxcl.reserving.fitting.notes import (
    each_origin,
    invented_ratio_findings,
    invented_ratios,
    lacks_variances,
    listing,
)
from jaxcl.reserving.fitting.observed import individual_ratios, usual_averages
from jaxcl.reserving.fitting.pattern import Members, Pattern
from jaxcl.reserving.fitting.result import Adjustment, Fit, adjustment_words, make_fit
from jaxcl.reserving.fitting.steps import averaged_steps, pattern_steps
from jaxcl.reserving.fitting.summary import loss_words, unknown_words
from jaxcl.reserving.industry import Cohort, industry_patterns, medians_across
from jaxcl.reserving.inputs import checks, hyperparameters
from jaxcl.reserving.inputs.exclusions import Exclusions
from jaxcl.reserving.inputs.hyperparameters import STANDARD
from jaxcl.reserving.inputs.measures import calendar_positions, claim_counts
from jaxcl.reserving.inputs.options import OPTIONS, Bounds
from jaxcl.reserving.inputs.patterns import FORMS
from jaxcl.reserving.inputs.problem import NoRatio, Problem, make_problem
from jaxcl.reserving.inputs.reference import Reference, ReferenceValues, ratios_of_pattern, tabulated_reference
from jaxcl.reserving.joint.again import joint_again
from jaxcl.reserving.joint.gradient import JointGradient, joint_gradient
from jaxcl.reserving.joint.packing import pack, padded_shape, stacked
from jaxcl.reserving.joint.problem import JointProblem, make_joint_problem, parse_joint_tail
from jaxcl.reserving.joint.recipe import JointRecipe, joint_problem_of, joint_recipe_of
from jaxcl.reserving.joint.result import JointFit
from jaxcl.reserving.joint.solving import joint_many
from jaxcl.reserving.joint.weights import JointWeights, as_weights, make_weights
from jaxcl.reserving.methods import ladder
from jaxcl.reserving.methods.averages import Averaging
from jaxcl.reserving.methods.berquist_sherman import (
    Restated,
    checked_trend,
    latest_of_each_age,
    restated_incurred,
    restated_paid,
)
from jaxcl.reserving.methods.case_outstanding import case_ratios, project_case_reserves
from jaxcl.reserving.methods.exposure import (
    ExposureProjection,
    Levelling,
    benktander_ultimates,
    by_origin,
    cape_cod_loss_ratios,
    level_factors,
)
from jaxcl.reserving.methods.ladder import (
    ages_reached,
    factors_to_last_age,
    growth_at_last_age,
    history_of,
    interim_of,
    last_age_months,
    last_step_of,
    latest_amounts,
    plain_ratios,
)
from jaxcl.reserving.methods.munich import Munich, munich_again, munich_corrections, munich_ultimates, project_munich
from jaxcl.reserving.methods.projection import (
    NOT_CASH,
    TAIL,
    Projection,
    from_future_amounts,
    from_ratios,
    reserve_name,
)
from jaxcl.reserving.methods.tables import cash_flow_table, exposure_table, triangle_table
from jaxcl.reserving.methods.tails import Tail
from jaxcl.reserving.training.batching import books_at_once, own_drift_breaks, train_many
from jaxcl.reserving.training.evidence import (
    candidate_table,
    is_full_grid,
    lowest_scores,
    score_format,
    scored_cuts,
    split_cells,
    valuations_of,
    varied,
)
from jaxcl.reserving.training.gradient import key_without_gradient, pattern_gradient, weighs_by_scores
from jaxcl.reserving.training.grids import NEUTRAL, RESUMED, is_sub_annual, stretched_decay
from jaxcl.reserving.training.jobs import Job, make_job
from jaxcl.reserving.training.recipe import Recipe, recipe_of, train_again
from jaxcl.reserving.training.result import Training, fit_of
from jaxcl.reserving.training.selection import Untrainable
from jaxcl.reserving.training.settings import SETTINGS, Settings, make_settings
from jaxcl.reserving.training.shapes import SharedShapes, shared_shapes
from jaxcl.reserving.training.train import train
from jaxcl.reserving.uncertainty.bootstrap import bootstrap
from jaxcl.reserving.uncertainty.calibrated import CALIBRATION, Calibration, Predictive, SkewedPredictive
from jaxcl.reserving.uncertainty.distribution import SOLVENCY_LEVEL
from jaxcl.reserving.uncertainty.inputs import QUANTILES, probabilities
from jaxcl.reserving.uncertainty.mack import chain_ladder_error
from jaxcl.reserving.uncertainty.one_year import (
    OneYearErrors,
    chain_ladder_one_year_errors,
    plain_ladder,
    with_rules_named,
)
from jaxcl.reserving.uncertainty.ranges import Ranges, checked_ranges, range_table, ranges
from jaxcl.reserving.uncertainty.skewed import (
    RANGE_CONSTANTS,
    RangeBasis,
    RangeConstants,
    RangeEvidence,
    range_evidence,
)
from jaxcl.reserving.uncertainty.year_view import YearView, year_view
from jaxcl.reserving.views import (
    ages_on_a_curve,
    baseline_name,
    completed_amounts,
    findings_of,
    hyperparameter_table,
    method_of,
    origin_table,
    pattern_result,
    pattern_table,
    problem_of,
    reference_words,
    selection_words,
    split_table,
    stages,
    standardised_residuals,
    summary_passages,
    training_of,
    training_words,
    ultimate_amounts,
    with_ultimates,
)
