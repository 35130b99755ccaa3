import shutil

import pytest
from playwright.sync_api import sync_playwright

import aftershock as af

pytestmark = [pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium"), pytest.mark.draws]


@pytest.mark.slow
def test_the_report_answers_on_its_first_screen_fits_a_phone_and_unfolds_for_print(tmp_path):
    study = af.Study.from_dict({"data": {"synthetic": True}, "models": ["lee-carter", "cbd"], "paths": 100})
    result = af.run_study(study, tmp_path / "out")
    address, errors, requests = (tmp_path / "out/report.html").as_uri(), [], []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert page.evaluate("document.images.length > 3 && [...document.images].every(i => i.naturalWidth && i.alt)")

        first = page.locator("#section-1")
        assert page.evaluate("document.images[0].getBoundingClientRect().bottom") < 800
        expected = [
            result.tables[name].query(f"model == 'lee-carter' and age == 65 {more}")
            for name, more in (("life-expectancy", "and kind == 'cohort'"), ("annuity", ""))
        ]
        rows = [row for table in expected for row in table.itertuples()]
        assert first.locator("b").all_inner_texts() == [f"{row.best_estimate:.2f}" for row in rows]
        assert all(f"{row.lower:.2f} to {row.upper:.2f}" in first.inner_text() for row in rows)
        assert "synthetic" in first.inner_text()
        assert "lee-carter" not in page.locator("main").inner_text()

        shown = "[...document.querySelectorAll('table')].map(table => table.checkVisibility())"
        assert not any(page.evaluate(shown))
        page.emulate_media(media="print")
        assert all(page.evaluate(shown))
        assert "Yearly change of the trend" in page.locator("main").inner_text()

        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 390, "height": 800})
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (errors, [url for url in requests if not url.startswith("data:")]) == ([], [address])
