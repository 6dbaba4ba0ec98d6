"""Friedland's XYZ insurer, from its diagnosis to its selected ultimates. The judgements are in xyz_insurer.toml.

The data come with chainladder-python: pip install "jaxcl[chainladder]".
"""

from importlib.util import find_spec
from pathlib import Path

import jaxcl

package = find_spec("chainladder")
if package is None or package.origin is None:
    raise SystemExit('The data come with chainladder-python: pip install "jaxcl[chainladder]".')
data = Path(package.origin).parent / "utils" / "data" / "friedland_xyz_auto_bi.csv"

review = jaxcl.review(data, Path(__file__).with_suffix(".toml"))
(segment,) = review.segments.values()

exhibits = segment.diagnostics.exhibits()
for key in ("paid_to_incurred", "closure_rate", "average_case_reserve", "average_paid"):
    print(exhibits[key].title, exhibits[key], sep="\n", end="\n\n")
print(segment.summary())
