"""A review's record as it was loaded, and its replay."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from jaxcl.booking import Review, Snapshot, released_bridge, restore, roll_forward
from jaxcl.errors import InputError
from jaxcl.reporting.record.describing import CHECKS
from jaxcl.reporting.record.digests import edits
from jaxcl.reporting.record.entries import BRIDGE, Difference, replay_sentences
from jaxcl.reporting.record.functions import FunctionReader, counts_of
from jaxcl.reporting.record.review.describing import results_of
from jaxcl.reporting.record.review.entries import differences, result_differences
from jaxcl.reporting.record.review.functions import restore_functions, review_uses, snapshot_uses
from jaxcl.reporting.record.stored import StoredRecord, refusal
from jaxcl.reporting.record.text import Document
from jaxcl.reserving import find_resources


@dataclass(frozen=True, repr=False)
class ReviewRecord(StoredRecord):
    """A saved review, as it stands in its file. Made by `load`, and taken by `jaxcl.review` as its `prior`.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], origins=[2021, 2022, 2023])
        >>> jaxcl.reporting.save(jaxcl.review(paid), "review.json")
        >>> record = jaxcl.reporting.load("review.json")
        >>> round(record.reserve), record.differences()
        (180, [])
    """

    _subject = "a review"

    @property
    def ultimate(self) -> float:
        """The total ultimate that was booked."""
        return self._total("ultimate")

    @property
    def reserve(self) -> float:
        """The total reserve that was booked."""
        return self._total("reserve")

    def _total(self, key: str) -> float:
        total = self._document["results"]["total"]
        if total is None:
            raise InputError("This review has no total, since a segment was refused. to_dict has the others' amounts.")
        amounts = total["amounts"]
        return float(amounts["ibnr"] if amounts[key] is None else amounts[key])  # incurred alone has no other reserve

    def functions_needed(self) -> dict[str, int]:
        """What a later review must be given again: how many functions, by a key such as "loss" or "methods.mine"."""
        return counts_of(snapshot_uses(self._document["review"]))

    def as_snapshot(self, **functions: Any) -> Snapshot:
        """What a later review takes from this one.

        Args:
            **functions: Those that it needs, as for `recompute`.

        Returns:
            The data, the settings and the booked ultimates, with a warning for any part that was edited.
        """
        edited = tuple(f"The prior's record: {sentence}" for sentence in edits(self._document))
        try:
            reader = FunctionReader(snapshot_uses(self._document["review"]), functions)
            was_checked = CHECKS in self._document["versions"]
            return replace(self._snapshot("review", reader), warnings=edited, was_checked=was_checked)
        except InputError as error:
            raise InputError(f"The prior's record cannot be used: {error}") from None

    def recompute(
        self,
        *,
        methods: Mapping[str, Any] | None = None,
        penalties: Mapping[str, Any] | None = None,
        constraints: Mapping[str, Any] | None = None,
        loss: Any = None,
        score: Any = None,
        reference: Any = None,
        rot_transform: Any = None,
        cell_weights: Any = None,
    ) -> Review:
        """Compute the review again from the record's inputs, with its movement if it had a prior.

        A record holds no code, so you must give again any functions of your own that the review or its prior used.
        Where there were several under one name, give a list: the review's in order of use, and then the prior's.

        Args:
            methods: Your own methods, under their recorded names.
            penalties: Your own penalties, under their recorded names.
            constraints: Your own constraints, under their recorded names.
            loss: Your own loss function, if one was used.
            score: Your own score function, if one was used.
            reference: The function or the `Reference`, if one was used.
            rot_transform: Your own transform, if one was used.
            cell_weights: Your own weight function, if one was used.

        Returns:
            The review. Any default that has changed since the record was written is declared as a judgement.
        """
        reader = self._reader(
            methods=methods,
            penalties=penalties,
            constraints=constraints,
            loss=loss,
            score=score,
            reference=reference,
            rot_transform=rot_transform,
            cell_weights=cell_weights,
        )
        return self._computed(reader)

    def _reader(self, **supplied: Any) -> FunctionReader:
        return FunctionReader(review_uses(self._document), supplied)

    def _computed(self, reader: FunctionReader) -> Review:
        resources = find_resources()
        review = restore(self._snapshot("review", reader), resources)
        if self._document["prior"] is None:
            return review
        return roll_forward(review, self._snapshot("prior", reader), resources)

    def _snapshot(self, part: str, reader: FunctionReader) -> Snapshot:
        """It is made from a copy, since a review keeps the settings that it is given."""
        stored = copy.deepcopy(self._document[part])
        restore_functions(stored, reader)
        return Snapshot.from_dict(stored)

    def differences(
        self,
        *,
        methods: Mapping[str, Any] | None = None,
        penalties: Mapping[str, Any] | None = None,
        constraints: Mapping[str, Any] | None = None,
        loss: Any = None,
        score: Any = None,
        reference: Any = None,
        rot_transform: Any = None,
        cell_weights: Any = None,
    ) -> list[str]:
        """Compute the record again, and check that it has not been edited and gives the same results.

        Args:
            methods: Your own methods, under their recorded names.
            penalties: Your own penalties, under their recorded names.
            constraints: Your own constraints, under their recorded names.
            loss: Your own loss function, if one was used.
            score: Your own score function, if one was used.
            reference: The function or the `Reference`, if one was used.
            rot_transform: Your own transform, if one was used.
            cell_weights: Your own weight function, if one was used.

        Returns:
            A sentence for each part that was edited, and for each result that comes out differently. The list is empty
            if all is well.
        """
        reader = self._reader(
            methods=methods,
            penalties=penalties,
            constraints=constraints,
            loss=loss,
            score=score,
            reference=reference,
            rot_transform=rot_transform,
            cell_weights=cell_weights,
        )
        found = list(edits(self._document))
        try:
            review = self._computed(reader)
        except InputError as error:
            return [*found, refusal(error, is_edited=bool(found))]
        return [*found, *self._changed_results(review)]

    def _changed_results(self, review: Review) -> list[str]:
        stored = {segment["data"]["name"]: segment for segment in self._document["review"]["segments"]}
        results = results_of(review)
        results["segments"] = {name: figures for name, figures in results["segments"].items() if name in stored}
        segments = [
            stored[name] | {"ultimates": review.segments[name].booked_ultimates.tolist()}
            for name in results["segments"]
        ]

        def changed() -> list[Difference]:
            rows = result_differences(self._document, {"results": results, "review": {"segments": segments}})
            # A figure that a later release has added is no difference. A new step of the bridge changes the others.
            return [row for row in rows if row.first is not None or row.section == BRIDGE]

        rows = changed()
        if any(row.section == BRIDGE for row in rows):  # a record does not say by which rule its bridge was laid out
            if results["total"]:
                results["total"]["bridge"] = released_bridge(review.segments.values())
            for name, figures in results["segments"].items():
                figures["bridge"] = released_bridge([review.segments[name]])
            rows = min(rows, changed(), key=len)
        return replay_sentences(rows)

    def _compared_with(self, other: Document) -> Iterator[Difference]:
        return differences(self._document, other)

    def __repr__(self) -> str:
        results = self._document["results"]
        outcome = f"ultimate {self.ultimate:,.2f}, reserve {self.reserve:,.2f}" if results["total"] else "no total"
        return f"<Record of a review at {results['valuation']}: {outcome}>"
