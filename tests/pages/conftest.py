import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = ["background-networking", "component-update", "sync", "quic"]


@pytest.fixture(scope="session")
def program():
    """Finds a program that the browser tests need, or skips them."""

    def find(*names):
        path = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
        if found := next(filter(None, (shutil.which(name, path=path) for name in names)), None):
            return found
        stop = pytest.fail if os.environ.get("VJPSWEEP_REQUIRE_BROWSER") == "1" else pytest.skip
        stop(f"{names[0]} is not on PATH, so this is not tested in a browser")

    return find


@pytest.fixture(scope="module")
def browser(program):
    chromium = program("chromium", "chromium-browser")
    flags = [*(f"--disable-{name}" for name in QUIET), "--no-first-run"]
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)
