"""Validation scores other than the paper's, which is in `holdout.py`.

Each is a function of a `Split`: one candidate's projection at a past valuation, beside what happened after it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, Computed, divide, namespace, shifted
from jaxcl.core.base.messages import brief_cause
from jaxcl.core.book.history import History
from jaxcl.core.book.projection import to_ultimate
from jaxcl.core.book.variances import smoothed_variances
from jaxcl.core.scoring.holdout import Holdout
from jaxcl.errors import InputError, suggest

PAPER = "paper"  # the name of the default score
_ROUNDING = 64 * float(np.finfo(float).eps)  # a miss under this share of the amount is an exact prediction


class Split(NamedTuple):
    """One candidate at one past valuation, as a score function sees it.

    The origins are in order of age: origin j is the one to which ratio j applies next. The diagonals are those after
    the split, so `actual[0]` is the next diagonal and `actual.sum(0)` is the whole run-off. Every split has the same
    shapes, and amounts are zero where `scored` is false. Only the attributes below are public.

    Attributes:
        actual: The increments that were observed [diagonal, origin].
        expected: The increments that the candidate projected from `latest` [diagonal, origin].
        scored: Which of those cells count. An origin is followed up to the last age that the split had reached, or to
            its first transition that is missing, excluded by name, or out of an amount that is not positive.
        latest: Each origin's cumulative amount at the split.
        ratios: The candidate's ratios at the split, and 1 at the ages that the split had not reached. Under effects
            they are its pattern, and `expected` and `revision` use each origin's own ratios.
        next_ratios: Its ratios for the same ages, fitted again one diagonal later.
        revision: For each origin, the rise in its ultimate over the next diagonal: the claims development result.
        variances: The smoothed σ² of each period, from the whole triangle.

    Examples:
        >>> import jax, jaxcl
        >>> def total_miss(split):
        ...     return abs(split.actual.sum() - split.expected.sum())
        >>> with jax.enable_x64(True):
        ...     values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        ...     print(f"{jax.jit(lambda v: jaxcl.core.score(v, score=total_miss))(values):.0f}")
        766
    """

    actual: Array
    scored: Array
    latest: Array
    variances: Array
    growth: Array  # the ratios less one, which float32 rounds far less
    next_growth: Array
    own_growth: tuple[Array, Array] | None = None  # under effects, those two for each origin [origin, period]

    @property
    def ratios(self) -> Array:
        """The candidate's ratios at the split."""
        return 1 + self.growth

    @property
    def next_ratios(self) -> Array:
        """Its ratios when it is fitted again one diagonal later."""
        return 1 + self.next_growth

    @property
    def expected(self) -> Array:
        """The projected increments [diagonal, origin]."""
        _, increments = projected(self)
        return increments

    @property
    def revision(self) -> Array:
        """Each origin's claims development result."""
        if self.own_growth is None:
            before = self.latest * to_ultimate(self.ratios)[:-1]
            after = (self.latest + self.actual[0]) * to_ultimate(self.next_ratios)[1:]
        else:
            now, one_later = self.own_growth
            before = self.latest * jnp.diagonal(to_ultimate(1 + now))
            after = (self.latest + self.actual[0]) * jnp.diagonal(to_ultimate(1 + one_later), offset=1)
        return after - before


ScoreChoice = str | Callable[[Split], Array] | None


def projected(split: Split) -> tuple[Array, Array]:
    """Each origin's expected development in total, and [diagonal, origin]. The total alone costs far less."""

    def develop(state: tuple[Array, Array], scored: Array) -> tuple[tuple[Array, Array], Array]:
        total, growth = state
        rate = growth if growth.ndim == 1 else jnp.diagonal(growth)
        step = jnp.where(scored, (split.latest + total) * rate, 0)
        return (total + step, shifted(growth, -1)), step  # each origin goes on to its next ratio

    nothing: Array = jnp.zeros_like(split.growth)
    by_period = split.growth if split.own_growth is None else split.own_growth[0].T
    (total, _), steps = jax.lax.scan(develop, (nothing, by_period), split.scored)
    return total, steps


def later_cells(history: History, cut: Array | int, diagonals: int) -> tuple[tuple[Computed, Computed], Computed]:
    """The places in the history of a split's cells [diagonal, origin], and which of them are scored."""
    xp = namespace(history, cut)
    positions, periods = history.start.shape
    ahead = np.arange(diagonals, dtype=np.int32)[:, None]
    position = cut + 1 + ahead
    period = ahead + np.arange(periods, dtype=np.int32)
    places = xp.minimum(position, positions - 1), np.minimum(period, periods - 1)
    observed = position < positions
    age_reached = period < xp.minimum(cut, periods)
    usable = xp.asarray(history.regular)[places] & observed & age_reached
    # An origin is followed only up to its first transition that cannot be used.
    return places, xp.cumsum(~usable, axis=0, dtype=np.int32) == 0


def actual_against_expected(split: Split) -> Array:
    """The miss in each origin's development, over all of the split's diagonals."""
    expected, _ = projected(split)
    return _root_mean_square(split.actual.sum(0) - expected, split)


def claims_development_result(split: Split) -> Array:
    """The change in each origin's ultimate over the next diagonal."""
    return _root_mean_square(split.revision, split)


def _root_mean_square(misses: Array, split: Split) -> Array:
    """Over the origins, weighted by the size of their actual development, or equally if there was none."""
    moved = abs(split.actual.sum(0))
    weights = jnp.where(moved.sum() > 0, moved, split.scored[0])
    # In units of the amounts, so that no square overflows or vanishes in float32.
    unit = jax.lax.stop_gradient((split.latest + moved).max())
    beyond_rounding = jnp.abs(misses) > _ROUNDING * (split.latest + moved)
    relative = divide(misses, unit, beyond_rounding, 0 * misses)  # the product keeps a NaN
    square = (divide(weights, weights.sum(), weights > 0) * relative**2).sum()
    safe_square = jnp.where(square == 0, 1, square)  # the root has no derivative at zero
    return unit * jnp.where(square == 0, 0, jnp.sqrt(safe_square))


@dataclass(frozen=True)
class Score:
    """A score function, with what the sweep needs to know of it."""

    name: str
    function: Callable[[Split], Array] = field(hash=False)
    next_only: bool = False  # whether its splits hold the next diagonal alone
    stamp: str = ""  # a digest of a user's traced code, so that a changed closure is compiled again

    def __call__(self, split: Split) -> Array:
        try:
            value = jnp.asarray(self.function(split))
        except Exception as error:
            raise InputError(
                f"The score function failed ({brief_cause(error)}). It must take "
                "one jaxcl.core.Split and return a number. Write it with jax.numpy, and with jnp.where in place of "
                "`if` or boolean indexing."
            ) from error
        if value.shape != () or jnp.iscomplexobj(value):
            raise InputError(
                f"The score function must return one real number, but it returned {value.dtype} of shape "
                f"{value.shape}. Sum over the cells with jnp.sum."
            )
        return value.astype(split.growth.dtype)

    @property
    def built_in(self) -> bool:
        """Whether it is one that jaxcl ships."""
        return self.name in NAMED

    def diagonals(self, cuts: tuple[int, ...], periods: int) -> int:
        """How many rows each of its splits has."""
        return 1 if self.next_only else max(min(periods, cuts[-1] - cuts[0]), 1)

    def holdout(self, paper: Holdout, history: History, cuts: tuple[int, ...]) -> Holdout:
        """The paper's holdout, in NumPy, with the cells and the shares that this score gives each split."""
        diagonals = self.diagonals(cuts, history.start.shape[-1])
        by_split = [later_cells(history, cut, diagonals) for cut in cuts]
        cells = np.array([scored.sum() for _, scored in by_split], float)
        return paper._replace(cells=cells, share=_shares(paper.share, cells > 0))

    def of_splits(
        self,
        history: History,
        shares: Array,
        cuts: tuple[int, ...],
        growth: Array,
        unit: Array | None = None,
        over: Callable[[Callable[[Any], Any], Any], Any] = jax.lax.map,
        own_growth: Array | None = None,
    ) -> tuple[Array, Array]:
        """The combined score [candidate] and each split's [split, candidate], for `growth` [split, period, candidate].

        The combined score is infinite if any split's is not finite, or if nothing is scored. The amounts of the
        `history` are in multiples of `unit`, and `over` maps a function over the splits. Under effects,
        `own_growth` [split, origin, period, candidate] has each origin's, in the order of a `Split`.
        """
        periods = growth.shape[1]
        scale = 1 if unit is None else unit
        variances = scale * smoothed_variances(history)

        def one_split(inputs: tuple[Array, Any]) -> tuple[Array, Array]:
            cut, patterns = inputs
            places, scored = later_cells(history, cut, self.diagonals(cuts, periods))
            start = jnp.where(scored, scale * jnp.asarray(history.start)[places], 0)
            actual = jnp.where(scored, scale * jnp.asarray(history.step)[places], 0)

            def one_candidate(*patterns: Any) -> Array:
                return self(Split(actual, scored, start[0], variances, *patterns))

            # A split with nothing to score is cut off from the ratios, so that it passes no NaN to their gradient.
            reached = (np.arange(periods, dtype=np.int32) < cut)[:, None] & scored.any()
            scores = jax.vmap(one_candidate, in_axes=-1)(*jax.tree.map(lambda x: jnp.where(reached, x, 0), patterns))
            return jnp.where(scored.any(), scores, 0), scored.any()

        # One diagonal later, each origin is one place older. The oldest has then no ratio to come.
        own = None if own_growth is None else (own_growth[:-1], jnp.roll(own_growth[1:], -1, axis=1))
        scores, counted = over(one_split, (np.array(cuts[:-1], np.int32), (growth[:-1], growth[1:], own)))
        total = (_shares(shares[:-1], counted)[:, None] * scores).sum(0)
        total = jnp.where(jnp.isfinite(total) & counted.any(), total, jnp.inf)
        return total, jnp.pad(scores, ((0, 1), (0, 0)))  # the last cut is the valuation, which scores nothing


NAMED = {
    score.name: score
    for score in (
        Score("ave", actual_against_expected, next_only=True),
        Score("cdr", claims_development_result, next_only=True),
        Score("reserve", actual_against_expected),
    )
}


def _shares(paper: Array, counted: Array) -> Array:
    """The paper's shares, among the splits that count. It scores every split that another score does."""
    return divide(paper * counted, (paper * counted).sum(), counted)


def score_for(given: Any) -> Score | None:
    """What `score=` stands for. None is the paper's score."""
    if callable(given):
        return Score("function", given)
    if given is None or (isinstance(given, str) and given in (PAPER, *NAMED)):
        return NAMED.get(given or PAPER)
    raise InputError(f"Unknown score {given!r}. {suggest(given, (PAPER, *NAMED))} A function is accepted too.")
