import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = [
            "--disable-gpu",
            "--disable-quic",
            "--disable-background-networking",
            "--disable-component-update",
        ]
        yield playwright.chromium.launch(
            executable_path=chromium, args=quiet, chromium_sandbox=False, env=dict(os.environ)
        )


@pytest.fixture
def visit(browser):
    """Open a page, which must raise no error and ask the network for nothing."""
    problems = []

    def visit(name, **settings):
        page = browser.new_context(
            permissions=["clipboard-read", "clipboard-write"], offline=True, **settings
        ).new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request",
            lambda request: request.url.startswith(("data:", "file:")) or problems.append(request),
        )
        page.goto(Path(name).absolute().as_uri())
        return page

    yield visit
    assert not problems
