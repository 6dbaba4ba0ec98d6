"""Cell weights, as an array and as a function, against plain NumPy and differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl import InputError, core
from jaxcl.penalties import parametric
from jaxcl.reserving import Resources, make_job, make_settings, train_many

PAID = jaxcl.datasets.schedule_p(6947, "othliab").paid
VALUES = PAID.values
WEIGHTS = np.random.default_rng(0).uniform(0.2, 3, (10, 9))


def _by_size(cells, power):
    """It looks across the cells, so it would show a leak from later diagonals."""
    typical = jnp.mean(cells.amount * cells.ratio, where=cells.observed)
    return (1 + cells.amount / typical) ** power / (1 + cells.ago) ** 0.5 + cells.origin / (10 * cells.age)


BY_SIZE = parametric(_by_size, hyperparameters={"power": -1.0})
RISING = parametric(lambda cells, slope: slope * cells.age, hyperparameters={"slope": 1})


def by_size(values, power):
    """The same from a square triangle, in NumPy."""
    n = len(values)
    origin, age = np.arange(n)[:, None], np.arange(1, n)
    ago = np.maximum(n - 1 - origin - age, 0)
    return (1 + values[:, :-1] / np.nanmean(values[:, 1:])) ** power / (1 + ago) ** 0.5 + origin / (10 * age)


def solved(values, weights, rho=1.0, gamma=1.0, smooth=0.0):
    n = len(values)
    ratios = values[:, 1:] / values[:, :-1]
    ago = n - 1 - np.arange(n)[:, None] - np.arange(1, n)
    w = np.where(np.isnan(ratios), 0, weights * rho**ago * values[:, :-1] ** gamma)
    bends = np.diff(np.eye(n - 1), 2, axis=0)
    matrix = np.diag(w.sum(0)) + smooth * bends.T * w.sum(0)[1:-1] @ bends
    return np.linalg.solve(matrix, np.nansum(w * ratios, 0))


def score(weights_of, **hyper):
    variances = jaxcl.train(PAID).variances.to_numpy()
    scores = []
    for k in range(3, 10):
        known = PAID.cut(k - 1).values
        f = solved(known, weights_of(known), **hyper)
        cells = [(i, j) for i in range(k) for j in range(k - 1) if k <= i + j + 1 <= 9]
        scores.append(
            np.mean([VALUES[i, j] * (VALUES[i, j + 1] / VALUES[i, j] - f[j]) ** 2 / variances[j] for i, j in cells])
        )
    return np.average(scores, weights=0.9 ** np.arange(6, -1, -1))


def test_an_array_multiplies_the_papers_weights():
    fit = jaxcl.fit(PAID, cell_weights=WEIGHTS, rho=0.8, gamma=0.5, alpha_smooth=2)
    np.testing.assert_allclose(fit.ratios, solved(VALUES, WEIGHTS, 0.8, 0.5, 2), rtol=1e-12)
    shuffled = pd.DataFrame(WEIGHTS, PAID.origins, PAID.ages[:-1]).iloc[::-1, ::-1]
    assert jaxcl.fit(PAID, cell_weights=shuffled, rho=0.8, gamma=0.5, alpha_smooth=2).reserve == fit.reserve


def test_an_array_holds_in_every_split_of_a_large_grid():
    run = jaxcl.train(PAID, {"rho": [0.7], "alpha_smooth": np.linspace(0, 2, 600)}, cell_weights=WEIGHTS)
    expected = score(lambda known: WEIGHTS[: len(known), : len(known) - 1], rho=0.7, smooth=2)
    assert run.scores["score"].iloc[-1] == pytest.approx(expected, rel=1e-10)


def test_an_array_stays_with_its_cells_when_books_are_padded_to_one_shape():
    jobs = [make_job(PAID.cut(n - 1), {"rho": [0.7]}, cell_weights=WEIGHTS[:n, : n - 1]) for n in (10, 7)]
    _, shorter = train_many(jobs, make_settings(), Resources())
    np.testing.assert_allclose(shorter.fit.ratios, solved(PAID.cut(6).values, WEIGHTS[:7, :6], 0.7), rtol=1e-12)


@pytest.fixture(scope="module")
def trained():
    return jaxcl.train(PAID, {"cell_weights_power": [-2, 1], "alpha_smooth": [0, 1]}, cell_weights=BY_SIZE, rho=0.9)


def test_a_functions_hyperparameters_are_trained_on_each_splits_own_data(trained):
    for power, smooth, found in trained.scores.itertuples(index=False):
        assert found == pytest.approx(
            score(lambda known, p=power: by_size(known, p), rho=0.9, smooth=smooth), rel=1e-10
        )
    members = trained.fit.candidates
    patterns = [
        solved(VALUES, by_size(VALUES, x.cell_weights_power), 0.9, 1, x.alpha_smooth) for x in members.itertuples()
    ]
    np.testing.assert_allclose(trained.fit.ratios, members["weight"] @ np.array(patterns), rtol=1e-12)


def test_a_function_is_shown_nothing_from_after_its_split():
    def shown(values):
        seen = []

        def spy(cells):
            jax.debug.callback(lambda cells: seen.append(jax.tree.map(np.array, cells)), cells)
            return 1.0

        with jax.enable_x64(True):
            jax.block_until_ready(jax.jit(lambda values: core.score(values, cell_weights=spy))(values))
        jax.effects_barrier()
        return {int(cells.valuation): cells for cells in seen}

    before = shown(VALUES)
    after = shown(np.where(np.add.outer(range(10), range(10)) > 5, 3 * VALUES, VALUES))
    for cut in range(2, 10):
        assert all(map(np.array_equal, before[cut], after[cut])) == (cut <= 5)


def test_core_differentiates_by_each_weight_and_by_what_a_function_closes_over():
    def first_ratio(weights):
        return core.fit(VALUES, {"alpha_smooth": 1.0}, cell_weights=weights).ratios[0]

    def of_power(power):
        return core.score(VALUES, cell_weights=lambda cells: _by_size(cells, power))

    with jax.enable_x64(True):
        by_weight = np.array(jax.jit(jax.grad(first_ratio))(np.where(np.isnan(VALUES[:, 1:]), np.nan, WEIGHTS)))
        slopes = np.array(jax.jit(jax.vmap(jax.grad(of_power)))(np.array([-1.0, 2.0])))
    for cell in np.ndindex(10, 9):
        step = np.zeros((10, 9))
        step[cell] = 1e-5
        difference = solved(VALUES, WEIGHTS + step, smooth=1) - solved(VALUES, WEIGHTS - step, smooth=1)
        assert by_weight[cell] == pytest.approx(difference[0] / 2e-5, abs=1e-9)
    up, down = (score(lambda known, p=2 + step: by_size(known, p)) for step in (1e-5, -1e-5))
    assert slopes[1] == pytest.approx((up - down) / 2e-5, rel=1e-6)


def test_core_reports_a_negative_weight():
    with jax.enable_x64(True):
        assert not jax.jit(core.fit)(VALUES, cell_weights=-WEIGHTS).converged


@pytest.mark.parametrize("weights", [0.8 ** (8.0 - np.add.outer(range(10), range(9))), lambda cells: 0.8**cells.ago])
def test_weights_that_copy_the_decay_give_all_that_the_decay_gives(weights):
    options = {"alpha_smooth": 1, "reference": np.full(9, 1.05), "reference_weights": "constant", "alpha_ref": 2000}
    fit = jaxcl.fit(PAID, cell_weights=weights, **options)
    plain = jaxcl.fit(PAID, rho=0.8, **options)
    pd.testing.assert_frame_equal(fit.terms, plain.terms)
    pd.testing.assert_series_equal(fit.credibility, plain.credibility)
    assert fit.warnings == plain.warnings
    assert jaxcl.mack(fit).standard_error == pytest.approx(jaxcl.mack(plain).standard_error, rel=1e-10)
    steps, plain_steps = map(jaxcl.reporting.bridge, (fit, plain))
    np.testing.assert_allclose(steps, plain_steps, rtol=1e-9)
    assert steps.index[1] == "cell weights"
    with pytest.raises(InputError, match="cell weights"):
        _ = jaxcl.mack(jaxcl.fit(PAID, cell_weights=weights)).one_year_error


def test_the_bootstrap_follows_the_weights():
    def samples(one_year=False, **options):
        return jaxcl.bootstrap(jaxcl.fit(PAID, **options), samples=20, one_year=one_year).reserves

    decay = parametric(lambda cells, rate: rate**cells.ago, hyperparameters={"rate": 1})
    np.testing.assert_allclose(
        samples(True, cell_weights=decay, cell_weights_rate=0.8), samples(True, rho=0.8), rtol=1e-8
    )
    array = 0.8 ** (8.0 - np.add.outer(range(10), range(9)))
    averages = [
        jaxcl.train(PAID, {"alpha_smooth": [0, 0.1]}, **options) for options in ({"cell_weights": array}, {"rho": 0.8})
    ]
    np.testing.assert_allclose(*(jaxcl.bootstrap(run, samples=20).reserves for run in averages), rtol=1e-8)
    with pytest.raises(InputError, match="cell_weights as a function"):
        samples(True, cell_weights=array)


def test_sensitivities_pass_through_a_function():
    def reserve(values, power):
        return jaxcl.fit(PAID.with_values(values), cell_weights=BY_SIZE, cell_weights_power=power).reserve

    found = jaxcl.fit(PAID, cell_weights=BY_SIZE).sensitivities()
    step = np.zeros((10, 10))
    step[2, 3] = 0.01
    assert found.cells.iloc[2, 3] == pytest.approx(
        (reserve(VALUES + step, -1) - reserve(VALUES - step, -1)) / 0.02, rel=1e-6
    )
    difference = reserve(VALUES, -1 + 1e-5) - reserve(VALUES, -1 - 1e-5)
    assert found.hyperparameters["cell_weights_power"] == pytest.approx(difference / 2e-5, rel=1e-6)


@pytest.mark.parametrize(
    "options", [{"gamma": 0.5}, {"penalties": {"c": jaxcl.penalties.inverse_power}, "alpha_c": 1, "tail": "penalty"}]
)
def test_the_reserve_has_a_slope_in_each_weight(options):
    found = jaxcl.fit(PAID, cell_weights=WEIGHTS, **options).sensitivities().cell_weights
    step = np.zeros((10, 9))
    step[2, 3] = 1e-3
    up, down = (jaxcl.fit(PAID, cell_weights=WEIGHTS + each, **options).reserve for each in (step, -step))
    assert found.iloc[2, 3] == pytest.approx((up - down) / 2e-3, rel=1e-4)
    assert found.count().sum() == 45


def test_a_period_that_is_weighed_at_nothing_is_a_warning():
    weights = np.ones((10, 9))
    weights[:, 4] = 0
    assert any("so it is taken as 1" in warning for warning in jaxcl.fit(PAID, cell_weights=weights).warnings)


def test_records_replay_and_compare(trained, tmp_path):
    save, load = jaxcl.reporting.save, jaxcl.reporting.load
    save(trained, tmp_path / "function.json")
    assert load(tmp_path / "function.json").differences(cell_weights=BY_SIZE) == []
    with pytest.raises(InputError, match="cell_weights=cell_weights"):
        load(tmp_path / "function.json").differences()
    other = WEIGHTS.copy()
    other[1, 2] = 0
    for name, weights in {"first": WEIGHTS, "second": other}.items():
        save(jaxcl.fit(PAID, cell_weights=weights).adjust(cell_weights=None), tmp_path / f"{name}.json")
    assert load(tmp_path / "first.json").differences() == []
    assert "cell weight in row 2" in jaxcl.reporting.compare(tmp_path / "first.json", tmp_path / "second.json").to_csv()


def test_a_review_keeps_a_function_for_the_next_date_and_lets_a_table_lapse(tmp_path):
    def at(years):  # the latest nine origins, so that both dates have one shape
        values = PAID.cut(years + 8).values[years:, :9]
        return jaxcl.Triangle(values, origins=list(range(1998 + years, 2007 + years)), basis="paid")

    def ratios(review):
        (segment,) = review.segments.values()
        return segment.patterns.by_basis["paid"].ratios

    earlier = jaxcl.review(at(0), rho=1, cell_weights=BY_SIZE)
    jaxcl.reporting.save(earlier, tmp_path / "review.json")
    assert jaxcl.reporting.load(tmp_path / "review.json").differences(cell_weights=BY_SIZE) == []
    values = at(1).values
    np.testing.assert_allclose(ratios(jaxcl.review(at(1), prior=earlier)), solved(values, by_size(values, -1)))

    earlier = jaxcl.review(at(0), rho=1, cell_weights=WEIGHTS[:9, :8])
    np.testing.assert_allclose(ratios(earlier), solved(at(0).values, WEIGHTS[:9, :8]))
    later = jaxcl.review(at(1), prior=earlier)
    np.testing.assert_allclose(ratios(later), solved(values, 1))
    assert any("cell_weights has lapsed" in warning for warning in later.warnings)


def test_a_checkpoint_knows_the_function_and_the_array(tmp_path):
    def train(weights, folder):
        return jaxcl.train(PAID, {"rho": [0.8, 1]}, cell_weights=weights, checkpoint=tmp_path / folder, max_splits=1)

    assert train(lambda cells: cells.calendar, "a").score == train(lambda cells: cells.calendar, "a").score
    train(WEIGHTS, "b")
    for weights, folder in ((lambda cells: cells.age, "a"), (2 * WEIGHTS, "b")):
        with pytest.raises(InputError, match="checkpoint"):
            train(weights, folder)


def test_a_changed_closure_is_noticed():
    rate = [0.8]

    def decay(cells):
        return rate[0] ** cells.ago

    fit = jaxcl.fit(PAID, cell_weights=decay)
    rate[0] = 1.0
    assert jaxcl.fit(PAID, cell_weights=decay).reserve == pytest.approx(jaxcl.fit(PAID).reserve)
    with pytest.raises(InputError, match="cell_weights has changed"):
        fit.adjust(tail=1.02)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cell_weights": np.ones((10, 10))}, r"shape \(10, 9\)"),
        ({"cell_weights": -WEIGHTS}, "origin 1998 from age"),
        ({"cell_weights": pd.DataFrame(WEIGHTS[1:], PAID.origins[1:], PAID.ages[:-1])}, "origin 1998 .* has nan"),
        ({"cell_weights": np.ma.masked_greater(WEIGHTS, 1)}, "origin 1998 .* has nan"),
        ({"cell_weights": lambda cells: jnp.sqrt(cells.origin - 1)}, "origin 1998 .* has nan as at 2007"),
        ({"cell_weights": RISING, "cell_weights_slope": 0}, "cell_weights leave no ratio"),
        ({"cell_weights": "recent"}, "numbers"),
        ({"cell_weights": 0 * WEIGHTS}, "cell_weights leave no ratio"),
        ({"cell_weights": lambda cells: cells.origin - 1}, "has -1 as at 2007"),
        ({"cell_weights": lambda cells: cells.age[0]}, r"shape \(9,\)"),
        ({"cell_weights": lambda f, ctx: 1}, "cell_weights failed"),
        ({"cell_weights": parametric(_by_size, unknowns={"power": 1})}, "cannot have unknowns"),
        ({"cell_weights": BY_SIZE, "alpha_cell_weights": 1}, "Unknown hyperparameter"),
    ],
)
def test_bad_weights_are_refused_by_name(keywords, message):
    with pytest.raises(InputError, match=message):
        jaxcl.fit(PAID, **keywords)


def test_a_function_is_judged_at_its_declared_values_and_not_at_its_defaults():
    off_by_default = parametric(RISING.function, hyperparameters={"slope": 0})
    fit = jaxcl.fit(PAID, cell_weights=off_by_default, cell_weights_slope=2)
    assert fit.adjust(tail=1).reserve == pytest.approx(jaxcl.fit(PAID).reserve)  # each age's ratios weigh alike


def test_a_training_says_that_it_ruled_out_negative_weights():
    run = jaxcl.train(PAID, {"cell_weights_slope": [1, -1]}, cell_weights=RISING, max_splits=1)
    assert any("1 candidate with no finite fit. cell_weights must be" in warning for warning in run.warnings)
