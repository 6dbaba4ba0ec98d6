"""The reader's errors that callers tell apart."""

from jaxcl.errors import AdvisedError, InputError


class MissingColumn(InputError):
    """A column that was asked for by name is not there."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


class Unsettled(AdvisedError):
    """The table cannot be read without an `option`, which the advice names as it is spelt for a triangle."""

    def __init__(self, cause: str, advice: str = "", option: str = "") -> None:
        super().__init__(cause, advice)
        self.option = option
