"""The errors and the warning that every layer shares."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause, the place and, where there is one, the fix."""


class AdvisedError(InputError):
    """An error whose advice is kept apart from its cause, for a caller whose users need other advice."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause} {advice}".rstrip())
        self._advice = advice

    @property
    def cause(self) -> str:
        return str(self).removesuffix(self._advice).rstrip()


class JaxclWarning(UserWarning):
    """A result that should not be used without a look, such as a fit that did not converge."""


def suggest(word: object, known: Iterable[str], otherwise: str = "Choose from") -> str:
    """A sentence that names the known words nearest to a misspelt one, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(str(word), known, n=3)
    if near:
        return f"Did you mean {' or '.join(map(repr, near))}?"
    return f"{otherwise} {', '.join(map(repr, known))}."
