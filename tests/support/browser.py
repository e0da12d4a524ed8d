"""Chromium, driven by Playwright, for tests and benchmarks."""

import os
import re
import shutil
from contextlib import closing, contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.backends import require
from tests.support.processes import PATIENCE_SECONDS

LOCAL = ("http://127.0.0.1:", "blob:", "data:", "file:")
AS_TYPED = "/v1/check/"  # asked as the user types, so that refusals of half-typed text come at no set time


@contextmanager
def running_browser():
    path = os.environ.get("MIXWELL_TEST_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    require(path, "Chromium is not on PATH, and MIXWELL_TEST_CHROMIUM does not name it")
    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as playwright:
        options = ["--disable-gpu", "--disable-quic"]
        with closing(playwright.chromium.launch(executable_path=path, args=options)) as browser:
            yield browser


@contextmanager
def watched_page(browser, **options):
    """A new visitor. Console errors, uncaught errors and requests to other hosts go in `page.faults`."""
    with closing(browser.new_context(**{"viewport": {"width": 1280, "height": 900}, **options})) as context:
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        yield new_tab(context, [])


def new_tab(context, faults):
    def is_fault(message):
        return message.type == "error" and AS_TYPED not in message.location["url"]

    page = context.new_page()
    page.faults = faults
    page.on("console", lambda message: is_fault(message) and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack or str(error)))
    page.on("request", lambda request: request.url.startswith(LOCAL) or faults.append(request.url))
    return page


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    press(page, "Sign in")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def refusals(page):
    """Chromium logs each refused request as an error."""
    found = [int(re.search(r"status of (\d+)", fault)[1]) for fault in page.faults]
    page.faults.clear()
    return found


def plotted(page, title):
    """The traces that plotly.js was given for a figure."""
    figure = page.get_by_role("img", name=title, exact=True)
    figure.locator(".main-svg").first.wait_for()
    return figure.evaluate("element => element.data")


def settled(page):
    """Wait until nothing is loading or being drawn."""
    page.wait_for_selector("main:has(h1):not(:has(.loading, [aria-busy]))")
