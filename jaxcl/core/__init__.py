"""The objective and its solvers in pure JAX. These names work under your own `jit`, `vmap` and `grad`.

Each folder imports only from those before it: base, book, terms, solvers, scoring, sweep, joint, api.
"""

from jaxcl.core.api.functional import EffectSolution, Solution, fit, score, ultimates, warp
from jaxcl.core.api.inspection import context, objective, unknowns
from jaxcl.core.api.joint import JointRunOff, joint_ladder
from jaxcl.core.base.status import Status
from jaxcl.core.book.cells import CellContext
from jaxcl.core.book.context import Context
from jaxcl.core.scoring.scores import Split

__all__ = [
    "CellContext",
    "Context",
    "EffectSolution",
    "JointRunOff",
    "Solution",
    "Split",
    "Status",
    "context",
    "fit",
    "joint_ladder",
    "objective",
    "score",
    "ultimates",
    "unknowns",
    "warp",
]
