"""Take the README's picture, from real JupyterLab. Run `python -m tools.screenshot`."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import expect

from tests.browser.lab import Lab, chromium, server

PICTURE = Path(__file__).parents[1] / "docs" / "workbench.png"
CELL = """import didnb as did
did.workbench(did.datasets.castle())"""

if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as home,
        chromium(shutil.which("chromium")) as browser,
        server(Path(home)) as jupyter,
    ):
        lab = Lab(browser, jupyter, width=1200, scale=1.5)
        lab.open("picture.ipynb", [CELL])
        lab.run_all()
        lab.step("Results")
        expect(lab.form.get_by_text("Event study of l_homicide").locator("visible=true")).to_be_visible()
        lab.form.screenshot(path=PICTURE)
        lab.close()
