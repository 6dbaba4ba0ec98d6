"""The running totals of a sweep, which are also what its checkpoint holds."""

import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.reserving.engine import released
from jaxcl.reserving.engine.evaluation import Chunk


class Tally:
    """What a sweep has found so far, as arrays with a row for each book."""

    def __init__(self, books: int, count: int, leaders: int, keep_all: bool) -> None:
        self.count = count
        self.arrays = {
            "tiles_done": np.array(0),
            "counts": np.zeros((books, len(Status)), np.int64),
            "leaders": np.full((books, leaders), count),
            "leading_scores": np.full((books, leaders), np.inf),
            "scores": np.zeros((books, count if keep_all else 0)),
            "statuses": np.zeros((books, count if keep_all else 0), np.int8),
            "status_names": np.array([Status(code).name for code in range(len(Status))]),
        }

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        """Go on from saved arrays. Their statuses are matched by name, since releases differ in the codes."""
        codes = np.array([Status[name] for name in saved.pop("status_names", released.STATUSES)], np.int8)
        self.arrays["counts"][:, codes] = saved.pop("counts")
        self.arrays |= saved | {"statuses": codes[saved["statuses"]]}

    def add(self, chunk: Chunk) -> None:
        arrays = self.arrays
        score = chunk.outcome.score
        status = chunk.outcome.status.astype(np.int8)
        arrays["tiles_done"] = np.array(chunk.tiles_done)
        if arrays["scores"].size:
            arrays["scores"].ravel()[chunk.numbers] = score
            arrays["statuses"].ravel()[chunk.numbers] = status
        if len(arrays["counts"]) == 1:
            self._add_to_book(0, chunk.numbers, score, status)
            return
        order = np.argsort(chunk.numbers)
        books, starts = np.unique(chunk.numbers[order] // self.count, return_index=True)
        for book, part in zip(books, np.split(order, starts[1:]), strict=True):
            self._add_to_book(book, chunk.numbers[part] - book * self.count, score[part], status[part])

    def _add_to_book(self, book: int, index: np.ndarray, score: np.ndarray, status: np.ndarray) -> None:
        leaders = self.arrays["leaders"][book]
        leading = self.arrays["leading_scores"][book]
        admitted = status == Status.OK
        self.arrays["counts"][book] += np.bincount(status[~admitted], minlength=len(Status))
        self.arrays["counts"][book, Status.OK] += np.count_nonzero(admitted)
        rivals = np.flatnonzero(admitted & (score <= leading[-1]))
        if len(rivals) > len(leaders):  # a partition is much quicker than sorting them all
            rivals = rivals[score[rivals] <= np.partition(score[rivals], len(leaders))[len(leaders)]]
        index = np.concatenate([leaders, index[rivals]])
        score = np.concatenate([leading, score[rivals]])
        best = np.lexsort((index, score))[: len(leaders)]  # a tie goes to the earlier candidate
        leaders[:] = index[best]
        leading[:] = score[best]

    def leaders(self, book: int) -> tuple[np.ndarray, np.ndarray]:
        """Their numbers and scores, best first. A place that is still empty holds the number `count`."""
        found = self.arrays["leaders"][book] < self.count
        return self.arrays["leaders"][book, found], self.arrays["leading_scores"][book, found]
