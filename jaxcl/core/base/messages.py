"""Wording that the errors about users' functions share."""


def brief_cause(error: Exception) -> str:
    """The error's type and first line. JAX's further lines are about its own insides."""
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line}"
