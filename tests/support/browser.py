"""Fixtures for headless Chromium, which can reach nothing but loopback.

Playwright's blocking API and pytest-twisted each run their loop in a greenlet of their own, so
a test that uses these is a plain function, and talks to a `Daemon`.
"""

import os

import pytest

from tests.support import needs
from tests.support.daemon import PATIENCE

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    # Records name real hosts for their images. This rule covers numeric addresses too.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


@pytest.fixture(scope="module")
def browser():
    path = needs.program("chromium", "chromium")
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    api.expect.set_options(timeout=PATIENCE * 1000)
    with api.sync_playwright() as playwright:
        # Playwright adds --no-sandbox unless told otherwise. Only root needs it.
        chromium = playwright.chromium.launch(
            executable_path=path, args=FLAGS, chromium_sandbox=os.geteuid() != 0
        )
        yield chromium
        chromium.close()


@pytest.fixture
def new_page(browser):
    """Opens a tab with a context's options, such as `java_script_enabled=False`.

    A script error, or anything that the Content-Security-Policy blocks, fails the test.
    """
    contexts, complaints = [], []

    def on_console(message):
        if "Content Security Policy" in message.text:
            complaints.append(message.text)

    def open_page(**options):
        context = browser.new_context(**options)
        contexts.append(context)
        context.set_default_timeout(PATIENCE * 1000)
        context.on("console", on_console)
        context.on("weberror", lambda error: complaints.append(str(error.error)))
        return context.new_page()

    yield open_page
    for context in contexts:
        context.close()
    assert complaints == []


@pytest.fixture
def page(new_page):
    return new_page()
