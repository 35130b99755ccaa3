import shutil

import pytest
from playwright.sync_api import sync_playwright

import aftershock as af


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_report_loads_alone_and_fits_a_phone(tmp_path):
    af.run_study(
        af.Study.from_dict({"data": {"synthetic": True}, "models": ["lee-carter"], "paths": 100}), tmp_path / "out"
    )
    address, errors, requests = (tmp_path / "out/report.html").as_uri(), [], []
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            viewport={"width": 390, "height": 800}
        )
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert page.evaluate("document.images.length > 3 && [...document.images].every(i => i.naturalWidth && i.alt)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (errors, [url for url in requests if not url.startswith("data:")]) == ([], [address])
