"""Effects, which let the ratios change with the origin or the calendar period. Pass them in `effects=`."""

from jaxcl.core.terms.effects import calendar, settlement_speed

__all__ = ["calendar", "settlement_speed"]
