"""Turning a plot into SVG that can stand inside a page."""

import io
import re
import warnings

import matplotlib
import matplotlib.figure
import matplotlib.style

from jaxcl.reporting.html.elements import Figure

_DOTS_PER_INCH = 200  # for the points and cells that are too many to keep as shapes
_STYLE = {
    "svg.fonttype": "none",  # text stays text, which is small, sharp and searchable
    "svg.hashsalt": "jaxcl",  # the same result gives the same bytes
    "font.size": 9.5,
    "axes.edgecolor": "#9AA1A9",
    "axes.linewidth": 0.6,
    **dict.fromkeys(("xtick.color", "ytick.color"), "#9AA1A9"),
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), "#1F2933"),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), 8.5),
}
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
_TAG = re.compile(r"<(?:svg|g|text|tspan|use|path|image)\b[^>]*>\s*")
_NEEDLESS = re.compile(r' id="[\w.]+_\d+"|;? ?font-family:[^;"]*| xmlns(:xlink)?="[^"]*"')


def as_svg(figure: Figure) -> str:
    """The user's own matplotlib settings neither show in it nor change."""
    text = io.StringIO()
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the browser's fonts draw the text
        drawing = matplotlib.figure.Figure((figure.width, figure.height))
        figure.draw(ax=drawing.add_subplot())
        drawing.tight_layout(pad=0.4)
        drawing.set_layout_engine(None)  # or saving would draw everything twice
        drawing.savefig(text, format="svg", dpi=_DOTS_PER_INCH, metadata=_NO_METADATA)
    document = text.getvalue()
    svg = document[document.index("<svg") :]
    svg = re.sub(r"<style.*?</style>", "", svg, count=1, flags=re.DOTALL)  # it would apply to the whole page
    return _TAG.sub(_shortened, svg)


def _shortened(tag: re.Match[str]) -> str:
    """A tag without what the page's style sheet gives, or the numbered ids that every figure would repeat."""
    short = _NEEDLESS.sub("", tag[0])
    if short.startswith(("<text", "<tspan")):  # the spaces after these are part of the text
        return short
    return " ".join(short.split())
