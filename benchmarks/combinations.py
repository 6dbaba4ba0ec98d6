"""Smooth terms with a monotone constraint or a fused lasso, on every Schedule P book, against SciPy's SLSQP.

    python benchmarks/combinations.py [--every 10] [--float32] [setting ...]

Each setting is fitted to the paid triangles of both vintages in one call. On every so many of the scored books, SciPy
then minimises the same objective, written again in NumPy, from the data's means and from jaxcl's own answer.
"""

import argparse
from collections import Counter

import jax
import numpy as np
from scipy.optimize import minimize

import jaxcl
from jaxcl import core, penalties
from jaxcl.core.api.arguments import checked_problem

FALLING = {"constraints": {"falling": penalties.monotone}}
CURVE = {"penalties": {"curve": penalties.inverse_power}}
SETTINGS = {
    "huber": ([{"rho": 1.0, "alpha_smooth": 0.0}, {"rho": 0.7, "alpha_smooth": 1.0}], {"loss": "huber", **FALLING}),
    "curve": ([{"alpha_curve": 1.0}, {"alpha_curve": 100.0}], {**CURVE, **FALLING}),
    "weibull": ([{"alpha_curve": 1.0}], {"loss": "huber", "penalties": {"curve": penalties.weibull}, **FALLING}),
    "logs": ([{"alpha_smooth": 1.0}, {"alpha_smooth": 100.0}], {"smoothing": "log_growth", **FALLING}),
    "fused": ([{"alpha_fused": 0.05}], {"loss": "huber", "penalties": {"fused": penalties.total_variation}}),
}
COMPARED = ("huber", "curve")


def numpy_objective(values, hyper, setting):
    """A function of the ratios and then the curve's level and power. Only the cells' deviations are jaxcl's."""
    model, book, _ = checked_problem(values, {}, np.float64, reference=None, exclude=None, loss="huber")
    ctx = jax.device_get(book).context(model, 0, hyper.get("rho", 1.0), 1.0)
    cells = ctx.cells

    def objective(x):
        f = x[:9]
        if setting == "curve":
            off_curve = f - 1 - x[9] / np.arange(1, 10) ** x[10]
            total = ctx.weights @ ((f - ctx.mean) ** 2 + hyper["alpha_curve"] * off_curve**2)
        else:
            z = abs(1 + cells.growth - f[:, None]) / cells.deviations
            total = (cells.weights * cells.deviations**2 * np.where(z < 1.345, z**2, 2.69 * z - 1.345**2)).sum()
            total += hyper["alpha_smooth"] * ctx.weights[1:-1] @ np.diff(f, 2) ** 2
        return total / ctx.weights.sum()

    return objective, ctx


def shortfall(values, ratios, hyper, setting):
    """How much lower SciPy gets, as a share of the objective."""
    objective, ctx = numpy_objective(values, hyper, setting)
    ours = ratios
    plain = ctx.mean
    if setting == "curve":
        own = unknowns(ratios, values, hyper)["curve"]
        ours = np.r_[ratios, own["level"], own["power"]]
        plain = np.r_[plain, 0.5, 2]
    value = objective(ours) + 1e-12
    steps = -np.diff(np.eye(len(ours))[:9], axis=0)
    falling = {"type": "ineq", "fun": lambda x: steps @ x, "jac": lambda x: steps}
    # jaxcl keeps a curve's unknowns within a thousandfold of their typical values.
    limits = [(None, None)] * 9 + [(0.5e-3, 500), (2e-3, 50)][: len(ours) - 9]
    lowest = 1.0
    for start in (ours, plain):
        found = minimize(
            lambda x: objective(x) / value, start, method="SLSQP", bounds=limits, constraints=falling, tol=1e-12
        )
        if (steps @ found.x).min() > -1e-10:
            lowest = min(lowest, found.fun)
    return 1 - lowest


unknowns = jax.jit(lambda ratios, values, hyper: core.unknowns(ratios, values, hyper, **CURVE))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", default=list(SETTINGS))
    parser.add_argument("--every", type=int, default=10)
    parser.add_argument("--float32", action="store_true")
    asked = parser.parse_args()
    vintages = [jaxcl.datasets.schedule_p_arrays(vintage) for vintage in (1988, 1998)]
    paid = np.concatenate([books.paid for books in vintages])
    scored = np.concatenate([books.scored for books in vintages])
    dtype = np.float32 if asked.float32 else np.float64

    for setting in asked.settings:
        candidates, options = SETTINGS[setting]

        @jax.jit
        def fit_all(paid, hyper, options=options):
            return jax.lax.map(lambda values: core.fit(values, hyper, dtype=dtype, **options), paid)

        for hyper in candidates:
            ratios, status = jax.device_get(fit_all(paid, hyper))
            print(setting, hyper)
            for label, among in (("scored", scored), ("others", ~scored)):
                print(f"    {label}: {dict(Counter(core.Status(code).name for code in status[among]))}")
            if setting in COMPARED and not asked.float32:
                rows = np.flatnonzero(scored & (status == core.Status.OK))[:: asked.every]
                gaps = np.array([shortfall(paid[row], ratios[row], hyper, setting) for row in rows])
                print(f"    SciPy is lower on {len(rows)} books by a share of at most {gaps.max():.1e}")


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
