"""The result of a training."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.base.status import Status
from jaxcl.core.book.variances import smoothed_variances
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.exhibits import COUNT, Exhibit, Formats, Passage, Text, counted, lines
from jaxcl.findings import Finding, warnings_of
from jaxcl.reserving.copies import copy_of_data
from jaxcl.reserving.fitting import observed
from jaxcl.reserving.fitting.one_sided import NUDGE, kinked_names, one_sided_slopes
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.penalty_checks import checked
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods import tables
from jaxcl.reserving.training import grids, refinement, scoring
from jaxcl.reserving.training.cautions import cautions
from jaxcl.reserving.training.search import Search

_REASONS_TO_RULE_OUT = [status for status in Status if status != Status.OK]  # their codes run from 1
_TIE = 1e-9  # relative: a score that is better by less is the same but for rounding


@dataclass(frozen=True, eq=False, repr=False)
class Training:
    """The scores of the candidates, and the pattern selected from them. Made by `jaxcl.train`.

    Attributes:
        fit: The selected pattern: the best candidate's, or under `select="average"` the averaged one.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> training = jaxcl.train(paid)
        >>> training.score < training.chain_ladder_score
        True
    """

    fit: Fit
    _search: Search

    @property
    def best(self) -> dict[str, float]:
        """The trained hyperparameters of the best candidate that was not ruled out."""
        return self._search.best

    @property
    def score(self) -> float:
        """That candidate's validation score."""
        return float(self._search.ranking.outcome.score[0])

    @property
    def scores(self) -> pd.DataFrame:
        """Each candidate's hyperparameters and "score", by its number in the grid. A failed fit scores infinity.

        Ruled-out candidates are here too. With `keep`, there are only the best of the others, best first.
        """
        # The table can take a gigabyte. From pandas 3 it can be shared, since a change makes its own copy.
        table = self._scores.copy(deep=pd.__version__.startswith("2."))
        table.index = table.index.copy(deep=True)
        table.columns = table.columns.copy(deep=True)
        return table

    @property
    def ruled_out(self) -> pd.Series:
        """For each row of `scores` that could not win, the reason."""
        statuses = self._search.ranking.statuses
        rows = np.flatnonzero(statuses)
        reasons = pd.Categorical.from_codes(statuses[rows] - 1, [status.reason for status in _REASONS_TO_RULE_OUT])
        return pd.Series(reasons, self._scores.index[rows], name="reason")

    @property
    def counts(self) -> dict[str, int]:
        """How many candidates were "admitted", and how many were ruled out for each reason, whatever was kept."""
        counts = self._search.ranking.counts
        ruled_out = {status.reason: int(counts[status]) for status in _REASONS_TO_RULE_OUT if counts[status]}
        return {"admitted": int(counts[Status.OK])} | ruled_out

    @cached_property
    def edges(self) -> tuple[str, ...]:
        """The hyperparameters whose best value is an end of the grid, beyond which they could go further.

        One is not among them if another of its values scores as well, or if all its other values were ruled out.
        """
        return self._search.edges()

    @cached_property
    def _splits(self) -> pd.DataFrame:
        search = self._search
        problem = self._problem
        scored = np.flatnonzero(search.holdout.cells)
        plain = search.baseline
        if plain is None:
            plain = scoring.chain_ladder_scores(search.model.score, problem.history, search.holdout, search.model.cuts)
        columns = {
            "cells": search.holdout.cells[scored].astype(int),
            "weight": search.holdout.share[scored],
            "best": search.ranking.outcome.split_scores[0, scored],
            "chain_ladder": plain[scored],
        }
        labels = [problem.triangle.calendar_label(search.model.cuts[split]) for split in scored]
        return pd.DataFrame(columns, pd.Index(labels, name="split"))

    @property
    def splits(self) -> pd.DataFrame:
        """For each split: the "cells" scored, its "weight", and the scores of the "best" and the "chain_ladder"."""
        return copy_of_data(self._splits)

    @property
    def chain_ladder_score(self) -> float:
        """The chain ladder's score on the same held-out cells. Ratios excluded by name are left out of it too."""
        return float(self._splits["weight"] @ self._splits["chain_ladder"])

    @property
    def variances(self) -> pd.Series:
        """The smoothed σ² that standardise the held-out errors."""
        return self.fit._by_age(smoothed_variances(self._problem.history), "variance")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used, the fit's own warnings included."""
        return (*warnings_of(self._cautions), *self.fit.warnings)

    def gradient(self) -> pd.Series:
        """The derivative of the score at `best`, in each trained hyperparameter in which it has one.

        Returns:
            A Series by hyperparameter. A negative value means that a larger hyperparameter would score better. At a
            kink, as at a drift of 0, it is the slope above, and the Series' `attrs["below"]` has the other, by name.
        """
        search = self._search
        problem = self._problem
        best = self.best
        # The model has the reference's term whenever there is a reference, and refuses its name when there is none.
        active = {*best, *search.model.lane_names} - {"alpha_ref"}
        model = problem.model(active, search.model.cuts, sweep=True, guard=False)
        model = checked(scoring.stamped(replace(model, score=search.model.score)), problem, best)
        book = problem.book(model.cuts, search.settings.rho_score)

        def slopes_at(point: dict[str, float]) -> pd.Series:
            _, (score_slopes, _) = refinement.score_and_gradient(model, book, point, search.declared)
            return pd.Series(score_slopes, list(best), name="gradient")

        gradient = slopes_at(best)
        kinked = kinked_names(self.fit.experience._pattern, {name: np.array(value) for name, value in best.items()})
        sides = one_sided_slopes(gradient, kinked, lambda name: slopes_at(best | {name: best[name] - NUDGE})[name])
        gradient.attrs["below"] = sides["below"].to_dict()
        if best.get("gamma") == 1 and problem.jumps_at_gamma_one:
            return gradient.drop("gamma")
        return gradient

    def summary(self) -> Text:
        """Describe what was tried, the selected pattern, the reserves and any warnings.

        Returns:
            Text that prints as tables in a terminal and in a notebook.
        """
        return Text.of(*self._passages(), tables.remarks(self.warnings, self.fit.notes))

    def __repr__(self) -> str:
        return f"<Training: best {self.best}, score {self.score:.4g}, {self.fit._reserve_name} {self.fit.reserve:,.2f}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _problem(self) -> Problem:
        """The triangle and the options that were trained on, before any adjustment."""
        return self.fit.experience._pattern.problem

    @cached_property
    def _cautions(self) -> tuple[Finding, ...]:
        return tuple(cautions(self._search, self._problem))

    @property
    def _findings(self) -> tuple[Finding, ...]:
        return (*self._cautions, *self.fit._findings)

    def _passages(self) -> list[Passage]:
        return self.fit._passages(lines(*self._words()), self._split_table())

    @property
    def _baseline(self) -> str:
        """A ratio that is excluded by name is gone from every split, so this is not always the plain chain ladder."""
        excluded = observed.excludes_by_name(self._problem)
        return "chain ladder less the excluded ratios" if excluded else "plain chain ladder"

    @property
    def _score_format(self) -> str:
        return ".4f" if self._search.scale.is_papers else self._search.scale.format

    @property
    def _lost_its_drift(self) -> bool:
        search = self._search
        is_default = search.default_grid and search.grid.name != grids.NEUTRAL
        has_limits = bool(self._problem.constraints) or self._problem.bounds is not None
        return is_default and has_limits and "drift" not in {*search.grid.columns, *search.declared}

    def _words(self) -> Iterator[str]:
        counts = self.counts
        splits = self._splits
        grid = self._search.grid
        whose = " of the neutral grid" if grid.name == grids.NEUTRAL else ""
        yield f"Scored {counted(sum(counts.values()), 'candidate')}{whose} on {counted(len(splits), 'split')}."
        if self._search.model.score:
            yield f"The score is {scoring.description(self._search.model.score)}."
        if self._search.default_grid and np.any(grid.columns.get("drift", 0)):
            yield 'The default grid leans towards lower reserves. The grid "neutral" (--grid neutral) does not.'
        if self._lost_its_drift:
            yield "The default grid's drift is left out, since it took the pattern outside its constraints or bounds."
        for status in _REASONS_TO_RULE_OUT:
            if status.reason in counts:
                yield f"Ruled out {counts[status.reason]:,} whose fit {status.reason}."
        best = ", ".join(f"{name} {value:.6g}" for name, value in self.best.items())
        if self.edges:
            best += f" (on the edge of the grid in {', '.join(self.edges)})"
        yield f"Best: {best}."
        to_beat = splits["chain_ladder"] - _TIE * splits["chain_ladder"].abs()
        wins = int((splits["best"] < to_beat).sum())
        form = self._score_format
        yield (
            f"It scores {self.score:{form}} against {self.chain_ladder_score:{form}} for the {self._baseline}, and is "
            f"better in {wins} of {counted(len(splits), 'split')}."
        )

    def _split_table(self) -> Exhibit:
        baseline = "chain ladder's score"
        if observed.excludes_by_name(self._problem):
            baseline += " less the excluded ratios"
        scores = {
            "best": (self._score_format, "best candidate's score"),
            "chain_ladder": (self._score_format, baseline),
        }
        forms: Formats = {"split": "", "cells": COUNT, "weight": ".4f", **scores}
        return Exhibit.of("The score in each split", self._splits.reset_index(), forms)

    @cached_property
    def _scores(self) -> pd.DataFrame:
        search = self._search
        kept = self._search.ranking.kept
        columns = search.grid.listed() if kept is None else search.take(kept)
        if kept is None and search.refined:
            columns = {name: np.concatenate([column, search.refined[name]]) for name, column in columns.items()}
        table = pd.DataFrame({**columns, "score": search.ranking.scores}, kept, copy=False)
        return table.rename_axis("candidate")


def fit_of(result: Any) -> Fit:
    """The booked fit of a `Fit` or a `Training`."""
    fit = result.fit if isinstance(result, Training) else result
    if not isinstance(fit, Fit):
        message = f"Expected the result of jaxcl.fit or jaxcl.train, not {type(result).__name__}."
        if isinstance(result, Triangle):
            message += " For the plain chain ladder, pass jaxcl.fit(triangle)."
        raise InputError(message)
    return fit
