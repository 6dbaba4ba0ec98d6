"""The report in headless Chromium."""

import shutil
import subprocess

import pytest

import jaxcl

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LABELS = ["<b>x</b>", "=1+1", "$a_$"]

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH")


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    """Open a report in a browser tab, and give it with the requests that it made and the errors that it caused."""
    from playwright.sync_api import sync_playwright

    def in_a_tab(result, **options):
        path, requests, errors = tmp_path_factory.mktemp("browser") / "report.html", [], []
        jaxcl.reporting.report(result, path, **options)
        tab = browser.new_page(offline=True)
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: errors.append(message.text))
        tab.on("pageerror", errors.append)
        tab.goto(path.as_uri())
        return tab, [url for url in requests if url != path.as_uri() and not url.startswith("data:")], errors

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        yield in_a_tab
        browser.close()


@pytest.fixture(scope="module")
def opened(book, show):
    """The report of a training."""
    triangle = jaxcl.Triangle(book.paid.values, name=" ".join(LABELS), origins=[*LABELS, *"defghij"])
    booked = jaxcl.train(triangle).fit.adjust(months=2, reason="<b>x</b>").adjust(months=1, reason="$a_$")
    return show(booked, reasons={"rho": "<img src=missing.png>"})


@pytest.fixture(scope="module")
def pack(rolled, show):
    """The report of a review."""
    return show(rolled)


def test_it_needs_no_network_and_causes_no_error(opened):
    _, requests, errors = opened
    assert (requests, errors) == ([], [])


@pytest.mark.parametrize(("media", "width"), [("screen", 1280), ("screen", 360), ("print", 690)])
def test_every_figure_shows_and_the_page_fits(opened, media, width):
    tab = opened[0]
    tab.emulate_media(media=media)
    tab.set_viewport_size({"width": width, "height": 800})
    boxes = [figure.bounding_box() for figure in tab.locator("figure svg").all()]
    assert len(boxes) == 8
    assert all(box["width"] > 200 and box["height"] > 150 and box["x"] + box["width"] <= width for box in boxes)
    assert tab.evaluate("document.documentElement.scrollWidth") == width


def test_text_stays_text(opened):
    tab = opened[0]
    assert tab.locator("b, img, script").count() == 0
    assert tab.locator("h1").inner_text() == " ".join(LABELS)
    assert set(LABELS) <= set(tab.locator("tbody th").all_text_contents())
    assert {"<b>x</b>", "prospective 2: $a_$"} <= set(tab.locator("svg text").all_text_contents())


def test_a_review_keeps_text_as_text_and_links_to_each_segment(pack, rolled):
    tab, requests, errors = pack
    assert (requests, errors, tab.locator("b, img, script").count()) == ([], [], 0)
    assert tab.get_by_role("cell", name="=<img src=missing.png>").count() == 2
    for name in rolled.segments:
        tab.get_by_role("link", name=name, exact=True).first.click()
        assert tab.locator(":target h2").inner_text() == name


@pytest.mark.parametrize(("media", "width"), [("screen", 1280), ("screen", 360), ("print", 690)])
def test_a_review_fits_with_its_charts_and_bars(pack, media, width):
    tab = pack[0]
    tab.emulate_media(media=media)
    tab.set_viewport_size({"width": width, "height": 800})
    boxes = [line.bounding_box() for line in tab.locator("path.booked").all()]
    assert len(boxes) == 6  # for each segment, its methods and its two bases
    assert all(box["width"] > 150 and box["height"] > 50 and box["x"] + box["width"] <= width for box in boxes)
    assert tab.evaluate("document.documentElement.scrollWidth") == width
    overflowing = "tables => tables.filter(table => table.scrollWidth > table.clientWidth).length"
    assert tab.locator(".scroll" if media == "print" else ".bars .scroll").evaluate_all(overflowing) == 0


@pytest.mark.skipif(shutil.which("pdftotext") is None, reason="there is no pdftotext on PATH")
def test_in_print_the_summary_leads_and_each_segment_begins_a_sheet(pack, rolled):
    pack[0].emulate_media(media="print")
    printed = subprocess.run(["pdftotext", "-", "-"], input=pack[0].pdf(format="A4"), capture_output=True, check=True)
    sheets = printed.stdout.decode().split("\f")
    assert f"{rolled.reserve:,.0f}" in sheets[0]
    assert set(rolled.segments) <= {sheet.partition("\n")[0] for sheet in sheets}
    assert "".join(sheets).count("The ultimate by each method\n") == 2  # which a screen folds away
