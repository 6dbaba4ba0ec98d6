"""How a fit ended, and what to try when it ended badly."""

from enum import IntEnum


class Status(IntEnum):
    """The outcome of one fit, or the reason why a candidate was ruled out.

    When several apply, the one with the highest code is reported. `reason` says what happened, and `message` adds
    what to try.

    Attributes:
        value: The integer code, as in `Solution.status`.

    Examples:
        >>> import jaxcl
        >>> jaxcl.core.Status(4).reason
        'did not converge'
    """

    OK = 0
    STRAYS = 1
    NOT_POSITIVE = 2
    NOT_FINITE = 3
    UNCONVERGED = 4
    COLLAPSED = 5
    NO_MINIMUM = 6
    INFEASIBLE = 7
    NOT_AFFINE = 8
    NOT_QUADRATIC = 9

    @property
    def reason(self) -> str:
        """A phrase that says what happened, such as "did not converge"."""
        reason, _ = _WORDS[self]
        return reason

    @property
    def message(self) -> str:
        """Sentences that say what happened and what to try."""
        reason, advice = _WORDS[self]
        return f"The fit {reason}. {advice}".strip()


_WORDS = {
    Status.OK: ("converged", ""),
    Status.STRAYS: ("strays far from the data", "Try smaller penalty weights."),
    Status.NOT_POSITIVE: (
        "has a ratio that is not positive",
        "Check the data for that period, or try less smoothing, an exclusion or bounds.",
    ),
    Status.NOT_FINITE: (
        "is not finite",
        "Drift, shift and rotation need positive ratios, and a penalty must be finite near the data. "
        "Try smaller weights, or bounds.",
    ),
    Status.UNCONVERGED: (
        "did not converge",
        "Try smaller weights, or the default solver. Write a penalty that has kinks with jaxcl.penalties.absolute or "
        "jaxcl.penalties.hinge, which are solved exactly, or smooth it, as with sqrt(x**2 + 1e-8) for abs(x).",
    ),
    Status.COLLAPSED: (
        "collapsed: a penalty drove a ratio towards zero or infinity",
        "Try a smaller weight, ask for the change in months, or set bounds.",
    ),
    Status.NO_MINIMUM: (
        "has no minimum, as its quadratic terms are not convex together",
        "Try a smaller negative weight, or bounds. An absolute or hinge penalty takes no negative weight.",
    ),
    Status.INFEASIBLE: (
        "cannot meet its constraints",
        "Loosen the constraints or the bounds. In a training they must hold in every split, where f is shorter.",
    ),
    Status.NOT_AFFINE: (
        "has an absolute value, a hinge or a constraint whose function is not affine in the ratios",
        "Make each entry a weighted sum of the ratios plus a constant.",
    ),
    Status.NOT_QUADRATIC: (
        "has a penalty that is declared quadratic, and is not",
        "Pass the penalty without quadratic().",
    ),
}
