"""What a page is made of. All text is plain, and the template escapes it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from jaxcl.exhibits import Exhibit
from jaxcl.reporting.html.charts import LineChart, Table


@dataclass(frozen=True)
class Tile:
    """A headline number."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    alert: str = ""  # a title that makes the list a warning


@dataclass(frozen=True)
class Figure:
    """A plot that is drawn when the page is written: `draw` takes `ax`."""

    title: str
    caption: str
    draw: Callable[..., Any]
    height: float = 3.2  # inches
    width: float = 4.8  # half a wide page, or the whole of a phone's


@dataclass(frozen=True)
class Details:
    """Elements that are folded away on a screen until they are asked for."""

    title: str
    elements: Sequence["Element"]
    is_open: bool = False


SideBySide: TypeAlias = Sequence[Tile] | Sequence[Figure | LineChart | Exhibit | Table]
Element: TypeAlias = str | Heading | Bullets | Exhibit | Table | Details | SideBySide


@dataclass(frozen=True)
class Section:
    title: str
    elements: Sequence[Element]
    anchor: str = ""  # a section that has one begins a new sheet of paper, and links back to the top


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    subtitle: str
    opening: Sequence[Element]
    sections: Iterable[Section]


def warnings(sentences: Sequence[str]) -> list[Element]:
    return [Bullets(sentences, "Look at this before using the result")] if sentences else []
