"""Headless Chromium, with the network off."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    found = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    path = next(filter(None, found), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("DPA_REQUIRE_BROWSER") else pytest.skip
        give_up("no Chromium on PATH; `make browser` installs one")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=QUIET) as launched,
    ):
        yield launched


@pytest.fixture
def page(browser, request):
    """Fails the test if the page logs an error, or asks for anything but itself."""
    faults = []
    device = {"viewport": {"width": 1280, "height": 900}} | getattr(request, "param", {})
    with browser.new_context(offline=True, **device) as context:
        page = context.new_page()
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda asked: asked.url.startswith("http") and faults.append(asked.url))
        yield page
    assert faults == []
