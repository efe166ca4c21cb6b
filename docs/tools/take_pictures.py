"""Retake the manual's pictures. The one argument is the tutorial's report.html."""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PARTS = {"answers": "#findings", "report": ".explorer"}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
    page = browser.new_page(viewport={"width": 1100, "height": 2000}, device_scale_factor=1.25)
    page.goto(Path(sys.argv[1]).resolve().as_uri())
    page.locator(".explorer.drawn").wait_for(timeout=120_000)
    for name, part in PARTS.items():
        box = page.locator(part).bounding_box()
        margin = {
            "x": box["x"] - 10,
            "y": box["y"] - 10,
            "width": box["width"] + 20,
            "height": box["height"] + 20,
        }
        picture = Image.open(io.BytesIO(page.screenshot(clip=margin))).convert("RGB")
        small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE)
        small.save(Path(__file__).parents[1] / "images" / f"{name}.png", optimize=True)
