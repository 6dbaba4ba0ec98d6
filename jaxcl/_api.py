"""The public names of `jaxcl`, which loads them when the first is used."""

from jaxcl import core, datasets, effects, penalties, plot, portfolio, references, reporting
from jaxcl._version import __version__
from jaxcl.booking import Review, review
from jaxcl.data.reading import read_triangle
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.reserving.diagnosis.diagnose import diagnose
from jaxcl.reserving.fitting.fit import fit
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.joint.result import JointFit
from jaxcl.reserving.joint.solving import joint
from jaxcl.reserving.joint.weights import JointWeights
from jaxcl.reserving.methods.berquist_sherman import berquist_sherman
from jaxcl.reserving.methods.munich import munich
from jaxcl.reserving.training.result import Training
from jaxcl.reserving.training.train import train
from jaxcl.reserving.uncertainty.bootstrap import bootstrap
from jaxcl.reserving.uncertainty.mack import mack
from jaxcl.reserving.uncertainty.ranges import ranges

__all__ = [
    "Fit",
    "InputError",
    "JaxclWarning",
    "JointFit",
    "JointWeights",
    "Review",
    "Training",
    "Triangle",
    "__version__",
    "berquist_sherman",
    "bootstrap",
    "core",
    "datasets",
    "diagnose",
    "effects",
    "fit",
    "joint",
    "mack",
    "munich",
    "penalties",
    "plot",
    "portfolio",
    "ranges",
    "read_triangle",
    "references",
    "reporting",
    "review",
    "train",
]
