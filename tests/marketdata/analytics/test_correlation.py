import numpy as np
import pandas as pd
import pytest

from marketdata import InputError
from marketdata.analytics.correlation import basket_vol, implied_correlation, realised_correlation


@pytest.mark.parametrize(
    ("index", "members", "expected"),
    [(20, 25, 0.640), (30, 37.5, 0.640), (30, 35, 0.735), (30, 33, 0.826)],
)
def test_implied_correlations_of_bennetts_figure_45(index, members, expected):
    assert implied_correlation(index, [members] * 5000) == pytest.approx(expected, abs=5e-4)


def test_basket_vol_is_the_quadratic_form():
    vols, weights = np.array([0.2, 0.3, 0.5]), np.array([0.5, 0.3, 0.2])
    matrix = np.where(np.eye(3), 1, 0.4) * np.outer(vols, vols)
    index = np.sqrt(weights @ matrix @ weights)
    assert basket_vol(0.4, vols, weights) == pytest.approx(index)
    assert implied_correlation(index, vols, 100 * weights) == pytest.approx(0.4)


def test_realised_correlation_is_the_weighted_mean_of_the_pairs():
    returns = np.random.default_rng(0).multivariate_normal([0] * 3, np.eye(3) + 0.7, 50)
    weights = np.array([0.5, 0.3, 0.2])
    moments, pairs = returns.T @ returns, np.triu_indices(3, 1)
    scale = np.sqrt(np.outer(moments.diagonal(), moments.diagonal()))
    shares = (np.outer(weights, weights) * scale)[pairs]
    expected = np.average((moments / scale)[pairs], weights=shares)
    assert realised_correlation(returns, weights) == pytest.approx(expected)


def test_labelled_weights_are_matched_by_name():
    vols, weights = pd.Series({"A": 0.2, "B": 0.4}), pd.Series({"B": 0.1, "A": 0.9})
    assert implied_correlation(0.2, vols, weights) == implied_correlation(0.2, vols, [0.9, 0.1])


@pytest.mark.parametrize("weights", [[1.0], [1.0, -0.5], [1.0, 0.0], [0.5, np.nan]])
def test_weights_that_do_not_fit_are_refused(weights):
    with pytest.raises(InputError, match="weight"):
        implied_correlation(0.2, [0.3, 0.2], weights)
