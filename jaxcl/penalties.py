"""The built-in and ready penalties, and the declarations that let one of your own be solved exactly."""

from jaxcl.core.terms.curves import curve, inverse_power, log_logistic, weibull
from jaxcl.core.terms.parametric import parametric
from jaxcl.core.terms.penalties import quadratic, reference, rotation, shift, smoothness
from jaxcl.core.terms.piecewise import absolute, hinge, monotone, total_variation, trend_filter

__all__ = [
    "absolute",
    "curve",
    "hinge",
    "inverse_power",
    "log_logistic",
    "monotone",
    "parametric",
    "quadratic",
    "reference",
    "rotation",
    "shift",
    "smoothness",
    "total_variation",
    "trend_filter",
    "weibull",
]
