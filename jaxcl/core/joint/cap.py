"""The cap on the joint ladder's reserve. These formulas take NumPy's arrays or JAX's."""

from jaxcl.core.base.arrays import Array, Computed, Numeric, divide, namespace

CAP = 5  # times the largest of the plain chain ladders' reserves


def limit_of(reserves: Array) -> Computed:
    """From the plain chain ladders' `reserves`."""
    return CAP * namespace(reserves).abs(reserves).max()


def share_kept(reserve: Numeric, limit: Numeric) -> Computed:
    """The factor on every future payment that holds their sum within the limit."""
    size = namespace(reserve, limit).abs(reserve)
    return divide(limit, size, size > limit, 1.0)
