"""A projection's record as it was loaded, and its replay."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.reporting.projections import projection_contents
from jaxcl.reporting.record.digests import edits
from jaxcl.reporting.record.entries import Difference, differing, replay_sentences
from jaxcl.reporting.record.options import Decoder
from jaxcl.reporting.record.projection.describing import JOINT, MUNICH, results_of
from jaxcl.reporting.record.projection.entries import COMPUTED, entries, tolerance
from jaxcl.reporting.record.stored import StoredRecord, refusal
from jaxcl.reporting.record.text import Document
from jaxcl.reserving import JointRecipe, Projection, as_weights, project_munich

NOTHING_TO_RECOMPUTE = (
    "There was nothing to recompute: this record holds a projection's amounts, and not the method that made them."
)


@dataclass(frozen=True, repr=False)
class ProjectionRecord(StoredRecord):
    """A saved projection that has no fitted pattern, as it stands in its file. Made by `load`.

    That of the joint ladder or the Munich chain ladder has all their inputs, and is computed again. Any other has only
    its triangle and its amounts.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
        >>> jaxcl.reporting.save(jaxcl.munich(book.paid, book.case_incurred), "munich.json")
        >>> record = jaxcl.reporting.load("munich.json")
        >>> round(record.ultimate), record.method, record.differences()
        (40629, 'munich', [])
    """

    _subject = "a projection"

    @property
    def method(self) -> str | None:
        """The method that a replay runs: "joint" or "munich", or None if there is nothing to recompute."""
        return self._document["method"]

    @property
    def triangle(self) -> Triangle:
        """The triangle that was projected."""
        return Triangle.from_dict(self._document["triangle"])

    @property
    def ultimate(self) -> float:
        """The total ultimate that was saved."""
        return float(self._document["results"]["ultimate"])

    @property
    def reserve(self) -> float:
        """The total reserve that was saved."""
        return float(self._document["results"]["reserve"])

    def recompute(self, *, penalties: Mapping[str, Any] | None = None) -> Projection:
        """Compute the projection again from the record's inputs.

        Args:
            penalties: The joint ladder's penalties of your own, under their recorded names. A record holds no code.

        Returns:
            The `JointFit` or the `Munich`. If `method` is None it is the projection as it was stored, and a
            `JaxclWarning` says so.
        """
        return self._computed(Decoder(self._document, penalties=penalties))

    def differences(self, *, penalties: Mapping[str, Any] | None = None) -> list[str]:
        """Compute the record again, and check that it has not been edited and gives the same results.

        If `method` is None, it checks only for edits and that the amounts add up, and a `JaxclWarning` says so.

        Args:
            penalties: The joint ladder's penalties of your own, under their recorded names.

        Returns:
            A sentence for each part that was edited, and for each result that comes out differently. The list is empty
            if all is well.
        """
        document = self._document
        decoder = Decoder(document, penalties=penalties)
        found = list(edits(document))
        try:
            results = results_of(projection_contents(self._computed(decoder)))
        except InputError as error:
            return [*found, refusal(error, is_edited=bool(found))]
        rows = self._compared_with(document | {"results": results})
        return found + replay_sentences(row for row in rows if row.section in COMPUTED)

    def _computed(self, decoder: Decoder) -> Projection:
        options = self._document["options"]
        if self.method == MUNICH:
            return project_munich(self.triangle, Triangle.from_dict(options["incurred"]))
        if self.method == JOINT:
            recipe = _joint_recipe(self.triangle, options)
            return recipe.solve({name: decoder.function(f"penalties.{name}") for name in recipe.alphas})
        warnings.warn(NOTHING_TO_RECOMPUTE, JaxclWarning, stacklevel=3)
        results = self._document["results"]
        completed = np.array(results["completed"], float)
        if np.isnan(completed[:, -1]).any():
            raise InputError("results.completed lacks an amount in its last column.")
        return Projection(self.triangle, np.array(results["ultimates"], float), completed)

    def _compared_with(self, other: Document) -> Iterator[Difference]:
        closeness = max(tolerance(self._document), tolerance(other))
        return differing(entries(self._document), entries(other), closeness)

    def __repr__(self) -> str:
        kind = f"a {self.method} projection" if self.method else "a projection's amounts"
        return f"<Record of {kind}: ultimate {self.ultimate:,.2f}, reserve {self.reserve:,.2f}>"


def _joint_recipe(paid: Triangle, options: Document) -> JointRecipe:
    return JointRecipe(
        paid=paid,
        incurred=Triangle.from_dict(options["incurred"]),
        bulk=None if options["bulk"] is None else np.array(options["bulk"], float),
        premium=None if options["premium"] is None else np.array(options["premium"], float),
        exclude=options["exclude"],
        tail=options["tail"],
        only=options["only"],
        line=options["line"],
        alphas={penalty["name"]: penalty["alpha"] for penalty in options["penalties"]},
        precision=options["precision"],
        weights=as_weights(options["weights"]),
    )
