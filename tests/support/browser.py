"""Headless Chromium."""

import os
from contextlib import contextmanager

from selenium import webdriver

FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)


@contextmanager
def chromium(needs, *flags):
    options = webdriver.ChromeOptions()
    options.binary_location = needs("chromium")
    for flag in [*FLAGS.split(), *flags] + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # With the driver's path given, Selenium fetches and reports nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(needs("chromedriver"))) as driver:
        yield driver


def visit(browser, url, width=1100, height=900):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get("about:blank")
    browser.get_log("browser")
    browser.get(url)


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def loaded(browser):
    """The addresses of all that the page has asked for."""
    return browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")


def fits_the_screen(browser):
    return browser.execute_script("return document.documentElement.scrollWidth <= screen.width")
