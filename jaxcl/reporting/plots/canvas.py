"""What every plot shares: its axes, its colours, and labels that appear as typed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.exhibits import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.colorbar import Colorbar
    from matplotlib.colors import Colormap

# Okabe and Ito's colours, which colour-blind readers can tell apart. Lines differ in their dashes too.
BLUE = "#0072B2"
SKY = "#56B4E9"
GREEN = "#009E73"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
PINK = "#CC79A7"
GREY = "#767676"
PALE = "#E3E3E3"

_SERIES = (VERMILION, BLUE, GREEN, PINK, ORANGE, SKY)
_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1.5, 1)), (0, (8, 2, 2, 2)))
_STRIDES = (1, 2, 3, 4, 6, 12, 24, 36, 60, 120, 240, 600)  # whole years, for months and quarters
_MOST_SHAPES = 600  # beyond this, points and cells go into a vector file as one picture

# The room that the label of a tick needs, in inches.
_CHARACTER_WIDTH = 0.075
_LABEL_GAP = 0.12
_LABEL_HEIGHT = 0.22
_FEWEST_TICKS, _MOST_TICKS = 2, 14

_LEGEND_CHARACTERS_AN_INCH = 17
_LEGEND_KEY_WIDTH = 7  # characters that the sample of a line takes, with its gaps


def prepare(ax: "Axes | None", *, grid: Any = "y") -> "Axes":
    """The given axes, or those of a new pyplot figure, with light lines along `grid`."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 4.4), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(False)
    if grid:
        ax.grid(True, axis=grid, color=GREY, alpha=0.2, linewidth=0.6)
    return ax


def ink() -> Any:
    """The colour of text, which stands out on the user's background."""
    from matplotlib import rcParams

    return rcParams["text.color"]


def literal(text: Any) -> str:
    """Text that matplotlib will not read as mathematics."""
    from matplotlib import rcParams

    return printable(text).replace("$", r"\$") if rcParams["text.parse_math"] else printable(text)


def series(number: int) -> dict[str, Any]:
    """The colour and dashes of one of several lines."""
    return {"color": _SERIES[number % len(_SERIES)], "linestyle": _DASHES[number % len(_DASHES)]}


def part_of(name: str, start: float, stop: float) -> "Colormap":
    """A colour map without the end that would vanish into the page."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps[name](np.linspace(start, stop, 128)))


def crowded(count: int) -> bool:
    """Whether so many points are better drawn as one picture."""
    return count > _MOST_SHAPES


def dot_area(count: int) -> float:
    """In square points: the more dots, the smaller."""
    return float(np.clip(180 / np.sqrt(max(count, 1)), 2, 24))


def spread(count: int, most: int) -> np.ndarray:
    """Up to `most` evenly spread places among `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def place(axis: "Axis", labels: Sequence[Any] | pd.Index, title: str) -> np.ndarray:
    """Name as many periods as there is room for, and give each one's coordinate: itself, if it is a number."""
    index = pd.Index(labels)
    texts = [str(label) for label in labels]
    is_numeric = pd.api.types.is_numeric_dtype(index) and index.is_monotonic_increasing and index.is_unique
    at = index.to_numpy(float) if is_numeric else np.arange(len(index), dtype=float)
    room = _room_for_ticks(axis, texts)
    stride = next((stride for stride in _STRIDES if len(texts) / stride <= room), len(texts))
    # The ticks begin at a round coordinate, if there is one.
    step = at[1] - at[0] if len(at) > 1 else 1
    is_round = at[:stride] % (stride * step) == 0
    first = int(np.argmax(is_round)) if len(at) else 0
    axis.set_ticks(at[first::stride], [literal(text) for text in texts[first::stride]])
    axis.set_label_text(title)
    return at


def _room_for_ticks(axis: "Axis", texts: Sequence[str]) -> float:
    """How many of these labels fit along the axis."""
    width, height = np.array(axis.axes.bbox.size) / axis.axes.figure.dpi  # inches
    if axis is axis.axes.xaxis:
        room = width / (_CHARACTER_WIDTH * max(map(len, texts), default=0) + _LABEL_GAP)
    else:
        room = height / _LABEL_HEIGHT
    return float(np.clip(room, _FEWEST_TICKS, _MOST_TICKS))


def age_title(triangle: Triangle) -> str:
    """The title of an axis of ages, with their unit where the labels have one."""
    months = triangle.first_age_months + triangle.age_months * np.arange(triangle.shape[1])
    for unit, length in (("months", 1), ("quarters", 3), ("years", 12)):
        if triangle.ages.tolist() == (months / length).tolist():
            return f"Age in {unit}"
    return "Age"


def legend(ax: "Axes", where: str = "above") -> None:
    """Of everything that has a label, even one that begins with an underscore. `where` is "above", or a `loc`."""
    drawn: list[Any] = [*ax.lines, *ax.collections, *ax.patches]
    # These are matplotlib's own labels, for what was given none.
    handles = [artist for artist in drawn if not artist.get_label().startswith(("_child", "_nolegend"))]
    layout: dict[str, Any] = {"loc": where}
    if where == "above":
        letters = [len(handle.get_label()) + _LEGEND_KEY_WIDTH for handle in handles]
        room = int(_LEGEND_CHARACTERS_AN_INCH * ax.bbox.width / ax.figure.dpi)
        columns = len(handles) if sum(letters) <= room else max(room // max(letters), 1)
        layout = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0, "ncols": columns}
    ax.legend(handles=handles, frameon=False, fontsize="small", columnspacing=1, handletextpad=0.5, **layout)


def colour_bar(ax: "Axes", shaded: Any, title: str, **options: Any) -> "Colorbar":
    """Inside the axes' own space, so that a plot adds nothing to the user's figure and moves nothing in it."""
    bar = ax.figure.colorbar(shaded, cax=ax.inset_axes((1.025, 0, 0.025, 1)), **options)
    bar.set_label(title, size="small")
    bar.outline.set_visible(False)
    bar.ax.tick_params(labelsize="small", length=2)
    return bar


def percent(axis: "Axis") -> None:
    axis.set_major_formatter(lambda share, _: f"{100 * share:zg}%")
