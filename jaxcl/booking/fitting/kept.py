"""Fits that are kept, so that no task is fitted twice while it is in use."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from jaxcl.booking.fitting.task import FitTask
from jaxcl.booking.methods.method import Patterns

_MOST_KEPT = 32  # for one segment: enough for its own fit, one without each judgement, and a few edits to undo
_TASKS_AT_ONCE = 64


@dataclass
class KeptFits:
    """The latest fits of one segment."""

    _fits: deque[tuple[FitTask, Patterns]] = field(default_factory=lambda: deque(maxlen=_MOST_KEPT))

    def find(self, task: FitTask) -> Patterns | None:
        """The one that is found becomes the last to be dropped."""
        for place, (earlier, patterns) in enumerate(self._fits):
            if earlier.is_same_as(task):
                del self._fits[place]
                self.keep(earlier, patterns)
                return patterns
        return None

    def keep(self, task: FitTask, patterns: Patterns) -> None:
        if self._fits and self._fits[0][0].data is not task.data:  # the source has been read again
            self._fits.clear()
        self._fits.appendleft((task, patterns))


def in_batches(tasks: Sequence[FitTask]) -> list[list[FitTask]]:
    """With like shapes together."""
    ordered = sorted(tasks, key=lambda task: task.data.paid.shape)
    return [ordered[first : first + _TASKS_AT_ONCE] for first in range(0, len(ordered), _TASKS_AT_ONCE)]
