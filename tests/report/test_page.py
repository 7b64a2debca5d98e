import os
import re
import shutil

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select

from lora.report.public_copy import without_observations
from lora.report.verdict import Contest
from lora.validation.comparison import Estimate


@pytest.fixture(scope="module")
def browser():
    binary, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    quiet = (
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
    )
    for flag in ("headless", "window-size=1100,900", *quiet, *["no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def texts(browser, selector):
    return [
        node.text
        for node in browser.find_elements(By.CSS_SELECTOR, selector)
        if node.is_displayed()
    ]


def test_markup_stays_text_and_the_table_can_be_searched_sorted_and_chosen_from(browser, finished):
    browser.get((finished.out / "report.html").as_uri())
    assert texts(browser, "#detail-title") == ["u0 " + finished.stations[0]["name"]]
    assert texts(browser, "#dropped td")[1:] == ["<b>Brook</b>", "small area: 3091 km², under 8000"]
    assert not browser.find_elements(By.CSS_SELECTOR, "td img, td b, td i, h2 i")
    assert browser.execute_script(
        "return [...document.images].every(image => image.naturalWidth > 500)"
    )

    area = browser.find_elements(By.CSS_SELECTOR, "#kept th")[3]
    area.click()
    area.click()
    assert (
        texts(browser, "#kept tbody td:first-child")[0] == "d5"
    )  # the largest, nearest the equator
    browser.find_element(By.ID, "search").send_keys("synthetic D3")
    assert texts(browser, "#kept tbody td:first-child") == ["d3"]
    browser.find_element(By.CSS_SELECTOR, "#kept tbody tr:not([hidden])").click()
    assert texts(browser, "#weights td:nth-child(2)") == [
        f"{w:.2f}".replace("-", "−") for w in finished.weights("d3").weight
    ]
    donors = {text.split()[0] for text in texts(browser, "#donors button")}
    assert len(donors) == 3 and not donors & {"d3", "u3"}

    Select(browser.find_element(By.ID, "product")).select_by_visible_text("lora/in")
    assert browser.find_element(By.CSS_SELECTOR, "#hydrograph .band").get_attribute("d")
    drawn = browser.find_element(By.CSS_SELECTOR, "#hydrograph .observed").get_attribute("d")
    heights = np.array(re.findall(r",([\d.]+)", drawn), float)
    assert np.corrcoef(heights, finished.records["d3"])[0, 1] < -0.9999
    assert browser.get_log("browser") == []


def test_the_page_works_without_its_observations(browser, finished, tmp_path):
    (tmp_path / "r.html").write_text(
        without_observations((finished.out / "report.html").read_text())
    )
    browser.get((tmp_path / "r.html").as_uri())
    assert (
        texts(browser, "#hydrograph text") and "left out of this copy" in texts(browser, "body")[0]
    )
    assert not browser.find_elements(
        By.CSS_SELECTOR, "#observed, .observed, #hydrographs, #seasonal_cycles"
    )
    assert "Observed, km³/yr" not in texts(browser, "body")[0]
    assert browser.get_log("browser") == []


def test_the_page_is_offline_says_when_it_loses_and_saves_its_figures(finished):
    html = (finished.out / "report.html").read_text()
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", html)
    assert "beats the best member" in html and "does not beat true &lt;i&gt;one" in html
    saved = {path.stem for path in (finished.out / "figures").glob("*.png")}
    assert saved == set(re.findall(r'<figure id="(\w+)"', html)) and len(saved) == 14


@pytest.mark.parametrize(
    ("kge", "nse", "outcome"),
    [
        (0.2, 0.05, "better"),
        (0.05, 0.05, "ahead"),
        (0.2, -0.05, "level"),
        (-0.05, -0.05, "behind"),
        (-0.2, -0.05, "worse"),
    ],
)
def test_a_win_needs_both_scores_and_one_interval(kge, nse, outcome):
    assert (
        Contest("x", [Estimate(gain, gain - 0.1, gain + 0.1, 50) for gain in (kge, nse)]).outcome
        == outcome
    )
