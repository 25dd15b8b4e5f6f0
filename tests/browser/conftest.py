"""Real JupyterLab, started by `didnb lab` on a loopback port, and Chromium to drive it."""

import os
import shutil
from contextlib import closing

import pytest

from tests.browser.lab import Lab, chromium, server


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("DIDNB_CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("Chromium is not installed. Put it on PATH, or name it in DIDNB_CHROMIUM.")
    with chromium(path) as started:
        yield started


@pytest.fixture(scope="session")
def jupyter(browser, tmp_path_factory):
    with server(tmp_path_factory.mktemp("lab")) as started:
        yield started


@pytest.fixture(scope="session")
def kept_lab(browser, jupyter):
    with closing(Lab(browser, jupyter)) as lab:
        yield lab


@pytest.fixture
def lab(kept_lab):
    """A page that tests share, since JupyterLab is slow to load. Each notebook has a new kernel."""
    page, size = kept_lab.page, kept_lab.page.viewport_size
    yield kept_lab
    kept_lab.clear()
    kept_lab.turn_to(page)
    page.set_viewport_size(size)
