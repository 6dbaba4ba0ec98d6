"""Make the README's picture of the report again: python docs/site_picture.py

It needs the test extra, and chromium on PATH.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

COMMAND = "review --company 1767 --discount 0.04 --report"
WIDTH = 1100


def picture(report):
    """The summary down to its bars, and under it the charts of the first segment."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        tab = browser.new_page(viewport={"width": WIDTH, "height": 600})
        tab.goto(report.as_uri())
        hidden = (
            "main > :is(.alert, details, p), section:not(#segment-1), #segment-1 > :not(h2, .figures), .back, footer"
        )
        tab.locator(hidden).evaluate_all("parts => parts.forEach(part => part.remove())")
        return Image.open(io.BytesIO(tab.screenshot(full_page=True)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "review.html")
        subprocess.run([sys.executable, "-m", "jaxcl", *COMMAND.split(), report], check=True, capture_output=True)
        few_colours = picture(report).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few_colours.save(Path(__file__).parent / "images" / "review.png", optimize=True)
