import itertools
import os
import shutil

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg


def _overlap(boxes):
    return any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def _flaws(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [own.get_tightbbox(renderer) for own in (*figure.axes, *figure.legends)]
    for axes in figure.axes:
        titles = [text.get_window_extent(renderer) for text in (axes._left_title, axes.title) if text.get_text()]
        low, high = axes.get_xlim()
        ticks = [tick for tick in axes.get_xticklabels() if low <= tick.get_position()[0] <= high]
        if _overlap([tick.get_window_extent(renderer) for tick in ticks if not tick.get_rotation()]):
            yield "ticks overprint"
        if any(title.x1 > figure.bbox.x1 for title in titles):
            yield "a title is clipped"
    if any(figure.bbox.count_contains(box.corners()) < 4 for box in boxes):
        yield "clipped"
    if _overlap(boxes):
        yield "panels overlap"


@pytest.fixture
def browser_page():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None and not os.environ.get("REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path).new_page()


@pytest.fixture
def flaws():
    """Of drawings, wide and stacked, as Matplotlib measures them."""

    def found(drawings):
        for own in drawings:
            yield from ((own.name, flaw) for flaw in _flaws(own.figure))
            if len(own.figure.axes) > 1:
                own.stack()
                yield from ((own.name, "stacked", flaw) for flaw in _flaws(own.figure))

    return lambda drawings: list(found(drawings))
