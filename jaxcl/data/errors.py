"""An error that the readers tell apart from a fault in the data."""

from jaxcl.errors import InputError


class NeedsOption(InputError):
    """The data may be sound, and the message names the option with which they can be read."""
