"""Chromium, kept off the network, and the live page as a user works it."""

import os
import shutil
from contextlib import contextmanager

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
if hasattr(os, "geteuid") and os.geteuid() == 0:
    FLAGS.append("--no-sandbox")  # Chromium will not start as root without it


def installed(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        assert not os.environ.get("CI"), f"CI must install {names[0]}"
        pytest.skip(f"{names[0]} is not installed")
    return path


@contextmanager
def chromium(folder):
    """Downloads go to the folder."""
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = installed("chromium", "chromium-browser")
    for flag in (*FLAGS, f"--user-data-dir={folder / 'profile'}"):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    # Given its driver, Selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(installed("chromedriver"))) as driver:
        yield driver


class LivePage:
    def __init__(self, driver, address):
        self.driver = driver
        self.resize(1366, 768)
        driver.get(address)
        self.settle()

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def __getitem__(self, selector):
        return self.driver.find_element("css selector", selector)

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def wait(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.driver, 180, 0.02).until(lambda _: condition())

    def settle(self):
        self.wait(lambda: not self.all("[data-state=waiting], [data-state=estimate]"))

    def type(self, control, value):
        from selenium.webdriver import Keys

        self[f"#{control}"].send_keys(Keys.CONTROL, "a", Keys.NULL, str(value))

    def open(self, view):
        self[f"#tab-{view}"].click()
        self.settle()

    def figures(self):
        cards = self.all("[data-figure]")
        names = [card.get_attribute("data-figure") for card in cards]
        values = [self[f"[data-figure={name}] data"].get_attribute("value") for name in names]
        return {name: float(value) for name, value in zip(names, values, strict=True) if value}

    def column(self, title, header):
        """The text of one column of the table whose title starts so."""
        script = """
            const [title, header] = arguments;
            const listing = [...document.querySelectorAll("#drawn .listing")]
              .find((listing) => listing.querySelector("h3").textContent.startsWith(title));
            const [head, ...rows] = listing.querySelector("table").rows;
            const place = [...head.cells].findIndex((cell) => cell.textContent === header);
            return rows.map((row) => row.cells[place].textContent);"""
        return self.driver.execute_script(script, title, header)
