"""The errors and the warning that every layer shares."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause, the place and, where there is one, the fix.

    Examples:
        >>> import jaxcl
        >>> try:
        ...     jaxcl.datasets.schedule_p(6947, "othliab", vintage=2020)
        ... except jaxcl.InputError as error:
        ...     print(error)
        The vintage is the first of ten accident years, from 1988 to 1998, not 2020.
    """


class AdvisedError(InputError):
    """An error whose advice is kept apart from its cause, for a caller whose users need other advice."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause} {advice}".rstrip())
        self._advice = advice

    @property
    def cause(self) -> str:
        """The message without its advice. It is worked out late, since a reader puts the file's name in front."""
        return str(self).removesuffix(self._advice).rstrip()


class JaxclWarning(UserWarning):
    """A result that should not be used without a look, such as a fit that did not converge.

    A script that must not go on with such a result can turn the warning into an error.

    Examples:
        >>> import warnings, jaxcl
        >>> incurred = jaxcl.datasets.schedule_p(6947, "othliab").incurred
        >>> with warnings.catch_warnings(action="error", category=jaxcl.JaxclWarning):
        ...     try:
        ...         jaxcl.fit(incurred).cash_flows()
        ...     except jaxcl.JaxclWarning as warning:
        ...         print(str(warning).partition(":")[0])
        The triangle is incurred, so these amounts are the emergence of IBNR and not payments
    """


def suggest(word: object, known: Iterable[str], otherwise: str = "Choose from") -> str:
    """A sentence that names the known words nearest to a misspelt one, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(str(word), known, n=3)
    if near:
        return f"Did you mean {' or '.join(map(repr, near))}?"
    return f"{otherwise} {', '.join(map(repr, known))}."
