"""A model that falls back on something simpler says so."""

import pytest
from helpers import random_ticks, simulate

from hedgers import ExpectedVol, MinVariance, RegressionBeta, expected_vol
from simulator import Hedger, Hedging, PluginError

TICKS = random_ticks(300)


def notices(model, ticks=TICKS, compile="auto", **market):
    results = simulate(ticks, hedgers=[Hedging(model, label="mine", compile=compile)], **market)
    return [each for each in results.notices if each.startswith("mine")]


@pytest.mark.parametrize("compile", [True, False])
@pytest.mark.parametrize(
    ("model", "text"),
    [
        (RegressionBeta(), "beta was 1 for the first 60 days, because the model needs 60 days"),
        (
            ExpectedVol(forecast="close-to-close"),
            "for close-to-close for the first 21 days",
        ),
        (ExpectedVol(forecast="garch"), "the EWMA stood in for GARCH for the first 2"),
        (MinVariance(), "the delta was Black-Scholes for the first 6"),
    ],
)
def test_a_model_that_hedges_before_it_has_learnt_says_so(model, text, compile):
    (notice,) = notices(model, compile=compile)
    assert notice.startswith("mine on X: ")
    assert text in notice
    assert not notices(model, compile=compile, start="2025-01-15")


def test_given_parameters_need_no_warm_up():
    assert not notices(RegressionBeta(beta=1.5))
    assert not notices(MinVariance(calls=(0, 0, 0), puts=(0, 0, 0)))


def test_regression_beta_says_when_there_is_no_skew():
    (notice,) = notices(RegressionBeta(), random_ticks(300, smile=False), start="2025-01-15")
    assert "no skew" in notice


def test_garch_counts_the_fits_that_did_not_converge(monkeypatch):
    monkeypatch.setattr(expected_vol, "fit_garch", lambda *_: None)
    (notice,) = notices(ExpectedVol(forecast="garch"), start="2025-01-15")
    assert "2 of 2 GARCH fits did not converge" in notice


def test_a_notice_that_raises_is_the_plugins_fault():
    class Broken(Hedger):
        def delta(self, risk):
            return 0.0

        def notices(self):
            yield str(1 / 0)

    with pytest.raises(PluginError, match="mine: notices raised ZeroDivisionError"):
        notices(Broken())
