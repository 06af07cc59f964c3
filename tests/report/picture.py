"""The report of the tutorial's congested cell.  python -m tests.report.picture docs/images/report.png"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

from corra.cli.main import main
from corra.evaluate.utility import RIVERSIDE
from corra.store.versions import Store
from tests.needs import program
from tests.report.pages import OFFLINE, page_of
from tests.report.utility import log_of, run_on

if __name__ == "__main__":
    with TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, cell = Path(name), RIVERSIDE
        run_on(folder, [cell], [log_of(folder, cell, [0])])
        run_on(folder, [cell], [log_of(folder, cell, [1], Store(folder / "store").load())])
        main(["report", "--store", str(folder / "store"), "--out", str(folder / "report.html")])
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)
        with page_of(browser, folder / "report.html") as page:
            page.set_viewport_size({"width": 1200, "height": 800})
            bottom = page.locator(".findings").bounding_box()["y"]
            page.screenshot(path=folder / "top.png", clip={"x": 0, "y": 0, "width": 1200, "height": bottom})
        picture = Image.open(folder / "top.png").convert("RGB")
        picture.quantize(128, Image.Quantize.FASTOCTREE).save(sys.argv[1], optimize=True)
