"""From the core's solution to a projection in the book's own units, with its cap and its tail."""

from collections.abc import Sequence

import numpy as np

from jaxcl.core.joint.books import BULK, CASE, PAID
from jaxcl.core.joint.cap import CAP, limit_of, share_kept
from jaxcl.core.joint.fitting import JointSolution
from jaxcl.errors import InputError
from jaxcl.findings import Finding
from jaxcl.reserving.joint.packing import size_of
from jaxcl.reserving.joint.problem import OPEN, JointProblem
from jaxcl.reserving.joint.result import JointFit
from jaxcl.reserving.joint.weights import JointWeights
from jaxcl.reserving.methods.ladder import latest_amounts

_NEGLIGIBLE = 1e-4  # of the book's size
_TAIL_YEARS = 30
_LEAST_LEFT = 0.01  # once less than this share of the open reserves is left, the next payment clears it


def make_joint_fit(
    problem: JointProblem,
    weights: JointWeights,
    solution: JointSolution,
    *,
    only: str | None = None,
    findings: Sequence[Finding] = (),
) -> JointFit:
    """`findings` are the solver's. Those of the data and of the projection are added here."""
    triangle = problem.paid
    origins, ages = triangle.shape
    size = size_of(problem)
    amounts = size * solution.amounts[: BULK + 1, :origins, :ages].astype(float)
    if not np.isfinite(amounts.sum()):
        raise InputError("The joint ladder's projection is not finite. Look for an amount that is out of scale.")
    solution = _without_padding(solution, steps=ages - 1)
    findings = [*findings, *problem.findings()]

    latest = latest_amounts(triangle)
    projected = problem.is_projected
    payments = np.where(projected, amounts[PAID] - latest[:, None], 0)  # cumulative, since the latest amount
    uncapped = payments[:, -1].sum()
    limit = limit_of(problem.chain_ladder_reserves())
    if problem.judged is None:  # judgements move the capped reserve, and may take it anywhere
        payments *= share_kept(uncapped, limit)
        if abs(uncapped) - limit > _NEGLIGIBLE * size:
            sentence = f"The reserve was capped from {uncapped:,.6g}, at {CAP} times the largest chain ladder's."
            findings.append(Finding.warning("reserve_capped", sentence, amount=float(abs(uncapped) - limit)))
    observed = np.where(triangle.latest_index[:, None] < 0, 0, triangle.values)
    completed = np.where(projected, latest[:, None] + payments, observed)

    at_last_age = latest + payments[:, -1]
    if isinstance(problem.tail, str):
        assert problem.tail == OPEN
        still_open = amounts[CASE, :, -1] + amounts[BULK, :, -1]
        shares = _paid_shares(float(solution.reference[CASE, CASE, -1]), triangle.age_months)
        completed = np.column_stack([completed, at_last_age[:, None] + still_open[:, None] * shares])
        ultimates = completed[:, -1]
    else:
        completed[:, -1] = np.where(np.isnan(completed[:, -1]), at_last_age, completed[:, -1])
        ultimates = completed[:, -1] * problem.tail

    reserve = float((ultimates - latest).sum())
    has_nothing_left = bool(reserve == 0 and limit == 0)
    if has_nothing_left:
        sentence = "Nothing in the data is still developing, so the reserve is zero, and so is every quantile."
        findings.append(Finding.warning("nothing_developing", sentence))
    return JointFit(
        triangle=triangle,
        weights=weights,
        _ultimates=ultimates,
        _completed=completed,
        _found=tuple(findings),
        _only=only,
        _problem=problem,
        _solution=solution,
        _held=amounts[CASE:],
        _beyond_last_age=float((ultimates - at_last_age).sum()),
        _has_nothing_left=has_nothing_left,
    )


def _without_padding(solution: JointSolution, steps: int) -> JointSolution:
    return solution._replace(
        coefficients=solution.coefficients[..., :steps],
        reference=solution.reference[..., :steps],
        credibility=solution.credibility[..., :steps],
    )


def _paid_shares(staying_open: float, age_months: int) -> np.ndarray:
    """The share of the open reserves that has been paid after each further step, if they close as at the last age."""
    left = np.clip(staying_open, 0, 1) ** np.arange(1, _TAIL_YEARS * 12 // age_months)
    return np.append(1 - left[left > _LEAST_LEFT], 1.0)
