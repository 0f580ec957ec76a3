"""Pages in a real headless Chromium. conftest.py offers these fixtures to every test."""

import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome", "msedge")
FLAGS = ("--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update")
PROJECTOR, PHONE = {"width": 1920, "height": 1080}, {"width": 390, "height": 844}


def find_chromium(playwright):
    """The one that MSE_CHROMIUM names, else one on the PATH, else Playwright's own; None if there is none."""
    if named := os.environ.get("MSE_CHROMIUM"):
        return shutil.which(named)
    own = playwright.chromium.executable_path
    return next(filter(None, map(shutil.which, NAMES)), own if Path(own).is_file() else None)


@pytest.fixture(scope="session")
def chromium():
    """One browser for the session."""
    api = pytest.importorskip("playwright.sync_api", reason="browser tests need Playwright: pip install playwright")
    with api.sync_playwright() as playwright:
        if (path := find_chromium(playwright)) is None:
            pytest.skip("browser tests need Chromium: put it on the PATH, or give its path in MSE_CHROMIUM")
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


class Visit:
    """A page, with a record of its console errors and of its requests to anywhere but its own server or file."""

    def __init__(self, browser, address, viewport=PROJECTOR):
        self.address = address.resolve().as_uri() if isinstance(address, Path) else address
        self.faults = []
        self.context = browser.new_context(viewport=viewport)
        self.context.set_default_timeout(120_000)
        self.context.route(self._is_outside, self._refuse)
        self.page = self.context.new_page()
        self.page.on("pageerror", lambda error: self.faults.append(f"uncaught: {error.stack or error}"))
        self.page.on("console", lambda line: line.type == "error" and self.faults.append(f"console: {line.text}"))
        self.page.goto(self.address)

    def _is_outside(self, url):
        there, home = urlsplit(url), urlsplit(self.address)
        same = there[:3] == home[:3] if home.scheme == "file" else there[:2] == home[:2]
        return not same and there.scheme not in ("data", "blob")

    def _refuse(self, route):
        self.faults.append(f"outside request: {route.request.url}")
        route.abort()

    def close(self):
        self.context.close()
        assert not self.faults, "\n".join(self.faults)


@pytest.fixture
def open_page(chromium):
    """`open_page(path or address, viewport)` gives a Playwright page. Any console error or outside request fails."""
    visits = []

    def open_one(address, viewport=PROJECTOR):
        visits.append(Visit(chromium, address, viewport))
        return visits[-1].page

    yield open_one
    for visit in visits:
        visit.close()


def downloaded(page, button):
    """The text of the file that pressing a button saves."""
    page.wait_for_timeout(125)  # Chromium silently drops any download beyond ten in a second
    with page.expect_download() as saving:
        button.press("Enter")
    return Path(saving.value.path()).read_text(encoding="utf-8-sig")
