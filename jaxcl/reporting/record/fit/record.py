"""A fit's record as it was loaded, and its replay."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reporting.record.digests import edits
from jaxcl.reporting.record.entries import Difference, differing, replay_sentences, shown
from jaxcl.reporting.record.fit.describing import describe_fit
from jaxcl.reporting.record.fit.entries import COMPUTED, entries, tolerance
from jaxcl.reporting.record.fit.recomputing import has_corrected_grid, recompute, recompute_ranges
from jaxcl.reporting.record.options import Decoder
from jaxcl.reporting.record.stored import StoredRecord, refusal
from jaxcl.reporting.record.text import Document
from jaxcl.reporting.results import PatternResult
from jaxcl.reserving import (
    Training,
    ages_on_a_curve,
    fit_of,
    invented_ratios,
    own_drift_breaks,
    pattern_result,
    problem_of,
    training_of,
)


@dataclass(frozen=True, repr=False)
class Record(StoredRecord):
    """A saved selection, as it stands in its file. Made by `load`.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.reporting.save(jaxcl.fit(paid, rho=0.8), "run.json")
        >>> record = jaxcl.reporting.load("run.json")
        >>> round(record.reserve), record.differences()
        (3995, [])
    """

    _subject = "a single fit"

    @property
    def triangle(self) -> Triangle:
        """The triangle that the result was computed from."""
        return Triangle.from_dict(self._document["triangle"])

    @property
    def ratios(self) -> pd.Series:
        """The booked ratios, by the age that each one leaves."""
        return pd.Series(self._document["results"]["ratios"], self.triangle.ages[:-1], float, "ratio")

    @property
    def ultimate(self) -> float:
        """The total ultimate that was saved. If the result has an exposure method, it is that method's."""
        return float(self._booked["ultimate"])

    @property
    def reserve(self) -> float:
        """The total reserve that was saved. If the result has an exposure method, it is that method's."""
        return float(self._booked["reserve"])

    @property
    def hyperparameters(self) -> pd.DataFrame:
        """A row for each time that a hyperparameter was set: its "name", "role", "value" and "reason"."""
        rows = self._document["hyperparameters"]
        return pd.DataFrame(rows, columns=["name", "role", "value", "reason"], dtype=object).astype({"value": float})

    def recompute(
        self,
        *,
        penalties: Mapping[str, Any] | None = None,
        constraints: Mapping[str, Any] | None = None,
        rot_transform: Any = None,
        solver: Any = None,
        score: Any = None,
        loss: Any = None,
        cell_weights: Any = None,
        effects: Mapping[str, Any] | None = None,
    ) -> PatternResult:
        """Compute the result that was saved again, from the record's inputs.

        A record holds no code, so you must give again any functions of your own that the result used. Where a
        prospective adjustment replaced one of them, give a list of them in order of use.

        Args:
            penalties: Your own penalties, under their recorded names.
            constraints: Your own constraints, under their recorded names.
            rot_transform: Your own transform, if one was used.
            solver: The optax optimiser, if one was used.
            score: Your own score function, if the training used one.
            loss: Your own loss function, if one was used.
            cell_weights: Your own weight function, if one was used.
            effects: Your own effects, under their recorded names.

        Returns:
            The result, of the same kind as the one that was saved.
        """
        decoder = Decoder(
            self._document,
            penalties=penalties,
            constraints=constraints,
            rot_transform=rot_transform,
            solver=solver,
            score=score,
            loss=loss,
            cell_weights=cell_weights,
            effects=effects,
        )
        return recompute(self._document, decoder)

    def differences(
        self,
        *,
        penalties: Mapping[str, Any] | None = None,
        constraints: Mapping[str, Any] | None = None,
        rot_transform: Any = None,
        solver: Any = None,
        score: Any = None,
        loss: Any = None,
        cell_weights: Any = None,
        effects: Mapping[str, Any] | None = None,
    ) -> list[str]:
        """Compute the record again, and check that it has not been edited and gives the same results.

        Args:
            penalties: Your own penalties, under their recorded names.
            constraints: Your own constraints, under their recorded names.
            rot_transform: Your own transform, if one was used.
            solver: The optax optimiser, if one was used.
            score: Your own score function, if the training used one.
            loss: Your own loss function, if one was used.
            cell_weights: Your own weight function, if one was used.
            effects: Your own effects, under their recorded names.

        Returns:
            A sentence for each part that was edited, and for each result that comes out differently. The list is empty
            if all is well.
        """
        document = self._document
        decoder = Decoder(
            document,
            penalties=penalties,
            constraints=constraints,
            rot_transform=rot_transform,
            solver=solver,
            score=score,
            loss=loss,
            cell_weights=cell_weights,
            effects=effects,
        )
        found = list(edits(document))
        is_edited = bool(found)
        try:
            result = recompute(document, decoder)
            found += self._corrections(result, decoder)
        except InputError as error:
            return [*found, refusal(error, is_edited=is_edited)]
        try:
            ranges = recompute_ranges(document, result)
        except InputError as error:
            found.append(f"The ranges cannot be computed again: {error}")
            document = document | {"ranges": None}
            ranges = None
        fresh = _with_keys_of(document, describe_fit(result, ranges=ranges))
        rows = differing(entries(document), entries(fresh), tolerance(document))
        sentences = replay_sentences(row for row in rows if row.section in COMPUTED)
        gaps = ages_on_a_curve(fit_of(pattern_result(result)))
        if sentences and gaps:
            found.append(
                f"pattern: age {', '.join(map(str, gaps))} has no ratio, and takes the value of the penalty's curve. "
                "An earlier jaxcl fixed such an age at 1."
            )
        return found + sentences

    def _corrections(self, result: PatternResult, decoder: Decoder) -> Iterator[str]:
        """What an earlier release got wrong, and that computing again from its inputs would only repeat."""
        if has_corrected_grid(self._document):
            corrected = fit_of(recompute(self._document, decoder, todays_grid=True)).reserve
            yield (
                "training, grid: the default grid of jaxcl 0.1.0 can distort a pattern with steps of under a year. "
                f"The reserve is {shown(self.reserve)} as recorded, and {shown(corrected)} on the corrected grid."
            )
        run = training_of(pattern_result(result))
        if run and self._document["training"]["default_grid"] and own_drift_breaks(run):
            again = recompute(self._document, decoder, todays_grid=True)
            corrected = (again.fit if isinstance(again, Training) else again).reserve
            yield (
                "training, grid: the default grid's drift took the pattern outside its constraints or bounds. "
                f"The reserve is {shown(self.reserve)} as recorded, and {shown(corrected)} without that drift."
            )
        if self._document["format_version"] == 1:
            problem = problem_of(fit_of(result))
            if problem.reference is None:
                for sentence in invented_ratios(problem):
                    yield f"warnings: the record lacks this one. {sentence}"

    def _compared_with(self, other: Document) -> Iterator[Difference]:
        closeness = max(tolerance(self._document), tolerance(other))
        return differing(entries(self._document), entries(other), closeness)

    @property
    def _booked(self) -> Document:
        return self._document.get("exposure") or self._document["results"]

    def __repr__(self) -> str:
        kind = f"{self._booked['method']} result" if "exposure" in self._document else self._document["kind"]
        return f"<Record of a {kind}: ultimate {self.ultimate:,.2f}, reserve {self.reserve:,.2f}>"


def _with_keys_of(recorded: Document, fresh: Document) -> Document:
    """`fresh` without the results that were added to the format after `recorded` was written."""
    kept = {name: section for name, section in fresh.items() if name in recorded}
    for name in ("results", "selection", "ranges"):
        if fresh[name]:
            kept[name] = {key: value for key, value in fresh[name].items() if key in recorded[name]}
    return kept
