import pytest

import aftershock as af

HUGE = 10**9


@pytest.mark.parametrize(
    ("name", "ask"),
    [
        ("paths", lambda fit: fit.simulate(HUGE)),
        ("horizon", lambda fit: fit.best_estimate(horizon=HUGE)),
        ("horizon", lambda _: af.read_xtbml("a.xml", horizon=HUGE)),
        ("draws", lambda _: af.Sampling(draws=HUGE)),
        ("chains", lambda _: af.Sampling(chains=HUGE)),
        ("refits", lambda fit: af.one_year_view(af.Annuity(65), fit, 0.03, refits=HUGE)),
        ("refits", lambda _: af.Bootstrap(refits=HUGE)),
        ("paths", lambda fit: af.backtest(fit.data, [fit.model], paths=HUGE)),
        ("paths", lambda _: af.Study(data={"synthetic": True}, paths=HUGE)),
        ("horizon", lambda _: af.Study(data={"synthetic": True}, report={"horizon": HUGE})),
    ],
)
def test_an_option_past_its_limit_is_named(lee_carter, name, ask):
    with pytest.raises(af.OptionError, match=f"{name} is {HUGE}, but it should be less than or equal to"):
        ask(lee_carter)


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000, "a = " + "{a = " * 40 + "1" + "}" * 40, "a." * 100_000 + "a = 1", "#" * 10_000_001],
    ids=len,
)
def test_a_study_file_that_is_too_deep_or_too_large(tmp_path, text):
    (path := tmp_path / "study.toml").write_text(text)
    with pytest.raises(af.OptionError, match=r"nested more than 30 deep|may have 10,000,000 bytes"):
        af.read_study(path)
