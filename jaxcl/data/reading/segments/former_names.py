"""The names that earlier releases gave to segments, which are now kept as typed. Settings and records still use them.

Those releases took the punctuation and some more words out of a title, and read a label such as 1.10 as a number.
"""

import re
from collections import Counter
from collections.abc import Mapping

from jaxcl.data.reading.base.labels import clean_label
from jaxcl.data.reading.segments.parts import Parts
from jaxcl.data.reading.segments.roles import Roles
from jaxcl.data.segment import ONLY_SEGMENT
from jaxcl.data.vocabulary import composed, words

_TAKEN_OUT = re.compile(  # as released, so this never changes
    r"paid|payments?|incurred|reported|outstanding|unpaid|os|o|s|oslr|ocr|rbns|case|estimates?|reserves?|bulk|premiums?"
    r"|prem|exposures?|earned|written|claims?|loss(?:es)?|amounts?|triangles?|tri|cum|cumulative|incr|incremental|data"
    r"|sheet\d*|table\d*|development"
)


def former_segment_in(title: str, roles: Roles) -> str:
    """What was left of a title that names a measure. "Motor_TPL paid" left "Motor TPL"."""
    given = {word for name in roles.named.values() for word in words(name).split()}
    found = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title))
    return " ".join(word for word in found if not _TAKEN_OUT.fullmatch(words(word)) and words(word) not in given)


def former_name(from_title: str, from_columns: str) -> str:
    labels = [str(clean_label(label)) for label in from_columns.split(" / ") if label]
    return composed(" / ".join(filter(None, [from_title, *labels]))) or ONLY_SEGMENT


def renamed_segments(segments: Mapping[str, Parts]) -> dict[str, str]:
    """Today's name by the former one, where that is no segment's name today and was only one's."""
    uses = Counter(parts.former_name for parts in segments.values())
    return {
        parts.former_name: name
        for name, parts in segments.items()
        if parts.former_name and parts.former_name not in segments and uses[parts.former_name] == 1
    }
