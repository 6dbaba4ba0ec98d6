"""A preconditioner for L-BFGS, from the Cholesky factor of the Hessian of the data, reference and smoothness terms.

In its coordinates that Hessian is the identity. L-BFGS then has only the curvature of the other terms to learn, so its
progress does not depend on the currency unit, the decay or the smoothing.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, row, shifted
from jaxcl.core.base.runtime import Hint
from jaxcl.core.solvers import banded


class Matrix(NamedTuple):
    """The five-band Hessian of those terms for each candidate, as arrays [period, candidate]."""

    diagonal: Array
    below1: Array
    below2: Array

    def without(self, active: Array) -> "Matrix":
        """This matrix with the identity in the rows and columns of the active set."""
        return Matrix(
            jnp.where(active, 1, self.diagonal),
            jnp.where(active | shifted(active, 1), 0, self.below1),
            jnp.where(active | shifted(active, 2), 0, self.below2),
        )

    def system(self, rhs: Array) -> banded.System:
        """The equations with this matrix and that right-hand side."""
        below2 = jnp.pad(self.below2, ((0, 2), (0, 0)))  # back substitution reads two rows past the end
        return banded.System(
            diagonal=partial(row, self.diagonal),
            below1=partial(row, self.below1),
            below2=partial(row, below2),
            rhs=partial(row, rhs),
        )


class Preconditioned(NamedTuple):
    """A gradient in the coordinates x = D^½ Lᵀ f, where the matrix is L D Lᵀ."""

    matrix: Matrix
    factors: banded.Factors
    hint: Hint

    @property
    def _root(self) -> Array:
        """D^-½."""
        return jnp.sqrt(banded.inside(self.factors.inverse))

    @property
    def grad(self) -> Array:
        return banded.inside(self.factors.x) / self._root

    def from_ratios(self, move: Array) -> Array:
        """A move of the ratios, in these coordinates."""
        later = shifted(banded.inside(self.factors.coupling) * move, -1) + shifted(self.matrix.below2 * move, -2)
        return move / self._root + self._root * later

    def to_ratios(self, move: Array) -> Array:
        """The inverse of `from_ratios`."""

        def substitute(matrix: Matrix, work: banded.Factors) -> Array:
            return banded.substitute(matrix.system(work.x), len(move), work).x

        work = self.factors._replace(x=banded.with_margins(move * self._root))
        return banded.inside(self.hint(substitute)(self.matrix, work))


def precondition(matrix: Matrix, grad: Array, hint: Hint) -> Preconditioned:
    """Factor the matrix, and express the gradient in its coordinates."""

    def eliminate(matrix: Matrix, grad: Array) -> banded.Factors:
        return banded.eliminate(matrix.system(grad), len(grad), banded.empty_factors(len(grad), grad[0]))

    return Preconditioned(matrix, hint(eliminate)(matrix, grad), hint)
