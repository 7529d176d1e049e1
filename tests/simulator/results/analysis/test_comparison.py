from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from simulator.results.analysis import comparison, slices
from simulator.results.analysis.bootstrap import Resampling, confidence_set

compare = partial(comparison.compare, periods_a_year=252)
MEANS, OWN_STD = (0.05, 0.1), 0.8**0.5


def normal(random, days):
    return random.standard_normal((2, days))


def clustered(random, days):
    """Unit variance. The first is skewed as a short gamma's P&L is, and both share a slow vol."""
    shocks = np.array([(1 - random.standard_normal(days) ** 2) / 2**0.5, random.normal(size=days)])
    noise = random.normal(0, 0.4 * (1 - 0.9**2) ** 0.5, days + 50)
    log_vol = signal.lfilter([1], [1, -0.9], noise)[50:]
    return shocks * np.exp(log_vol - 0.4**2)


def pair(shocks):
    """A baseline with a deviation of 1, and a hedger that moves with it."""
    common, own = shocks
    return pd.DataFrame({"base": MEANS[0] + common, "own": MEANS[1] + 0.8 * common + 0.4 * own})


@pytest.mark.parametrize(("market", "days"), [(normal, 40), (clustered, 250)])
def test_95_percent_intervals_cover_the_truth_about_95_percent_of_the_time(market, days):
    truth = {
        "std_ratio": OWN_STD,
        "mean_difference": MEANS[1] - MEANS[0],
        "sharpe_difference": 252**0.5 * (MEANS[1] / OWN_STD - MEANS[0]),
    }
    random, runs = np.random.default_rng(1), 500
    covered = dict.fromkeys(truth, 0)
    for _ in range(runs):
        for row in compare(pair(market(random, days)), resamples=400).rows:
            covered[row["metric"]] += row["low"] <= truth[row["metric"]] <= row["high"]
    # Three standard errors of a share of 500 runs.
    assert 0.92 <= covered.pop("std_ratio") / runs < 1  # which takes the wider of two intervals
    assert all(abs(count / runs - 0.95) <= 0.03 for count in covered.values())


def claims(pnl, **keys):
    compared = compare(pd.DataFrame(pnl), resamples=200, **keys)
    return comparison.riskier(compared.of("std_ratio")[0])


def test_hedgers_that_rare_crashes_make_equally_risky_seldom_get_a_winner():
    """One is 30% riskier on ordinary days, and loses a little less in a crash."""
    random, winners = np.random.default_rng(9), {True: 0, False: 0}
    for _ in range(100):
        (common, own), crash = normal(random, 250), random.random(250) < 1 / 250
        pnl = {"a": common - 50 * crash, "b": common + 0.83 * own - (2500 - 172) ** 0.5 * crash}
        for aware in winners:
            winners[aware] += bool(claims(pnl, calm=aware and not crash.any()))
    assert winners[True] <= 5
    assert winners[False] >= 25


def test_a_large_gap_shows_in_a_calm_year_and_a_small_one_in_five():
    a, b = normal(np.random.default_rng(10), 1250)
    assert claims({"a": a[:250], "b": (a + 3 * b)[:250]}, calm=True) == "b"
    assert claims({"a": a + 0.8 * b, "b": a}, calm=True) == "a"


def test_the_interval_allows_for_regimes_that_outlast_the_bootstraps_blocks():
    random, covered = np.random.default_rng(11), 0
    for _ in range(100):
        a, b = normal(random, 400)
        noise = np.repeat(random.choice([0.2, 1.4], 8), 50)  # its mean square is 1
        (row,) = compare(pd.DataFrame({"a": a, "b": a + noise * b}), resamples=200).of("std_ratio")
        covered += row["low"] <= 2**0.5 <= row["high"]
    assert covered >= 88


def test_on_normal_days_the_interval_of_the_mean_is_the_paired_t_interval():
    pnl = pair(normal(np.random.default_rng(2), 3000))
    (row,) = compare(pnl).of("mean_difference")
    low, high = stats.ttest_rel(pnl["own"], pnl["base"]).confidence_interval()
    assert row["high"] - row["low"] == pytest.approx(high - low, rel=0.15)
    assert row["estimate"] == pytest.approx((low + high) / 2)


def test_resampled_statistics_are_those_of_the_resampled_days():
    series, resampling = np.random.default_rng(3).normal(1, 2, 50), Resampling(50, 5)
    mean, log_std, sharpe = resampling.moments(series)
    for i, blocks in enumerate(zip(resampling.starts, resampling.lengths, strict=True)):
        days = np.concatenate([start + np.arange(n) for start, n in zip(*blocks, strict=True)])
        sample = series[days % 50]
        assert len(sample) == 50
        assert mean.resampled[i] == pytest.approx(sample.mean())
        assert np.exp(log_std.resampled[i]) == pytest.approx(sample.std(ddof=1))
        assert sharpe.resampled[i] == pytest.approx(sample.mean() / sample.std(ddof=1))


def test_the_confidence_set_has_the_p_values_of_arch():
    from arch.bootstrap import MCS

    losses = np.random.default_rng(4).normal([0, 0.03, 0.08, 0.12, 0.4], 1, (1000, 5))
    theirs = MCS(losses, 0.05, reps=2000, block_size=10, method="R", seed=0)
    theirs.compute()
    resampling = Resampling(1000)
    resampled = np.array([resampling.moments(column)[0].resampled for column in losses.T])
    ours = confidence_set(losses.mean(axis=0), resampled)
    assert ours == pytest.approx(theirs.pvalues["Pvalue"].sort_index().to_numpy(), abs=0.04)
    assert ((ours > 0.01) & (ours < 0.99)).sum() >= 2


def test_twins_stay_in_the_confidence_set_and_the_riskier_leave():
    a, b = normal(np.random.default_rng(5), 300)
    pnl = pd.DataFrame({"a": a, "twin": a + 1e-16 * b, "risky": a + b, "x (hindsight)": a / 2})
    compared = compare(pnl)
    assert compared.members == ["a", "twin"]
    assert "x (hindsight)" not in compared.p_values


def test_intervals_are_seeded_and_do_not_depend_on_other_hedgers_or_the_currency():
    pnl = pair(clustered(np.random.default_rng(6), 100))
    (alone,) = compare(pnl).of("std_ratio")
    assert compare(pnl.assign(third=pnl["own"] ** 2)).of("std_ratio")[0] == alone
    assert compare(pnl * 1e9).of("std_ratio")[0] == pytest.approx(alone)


def test_a_hedger_that_is_twice_the_baseline_has_a_ratio_of_exactly_two():
    base = np.random.default_rng(7).standard_normal(60)
    (row,) = compare(pd.DataFrame({"base": base, "own": 2 * base})).of("std_ratio")
    assert (row["estimate"], row["low"], row["high"]) == pytest.approx((2, 2, 2))


@pytest.mark.parametrize("days", [0, 1, 2, 19, 20, 50])
@pytest.mark.parametrize("base", ["zero", "constant", "spike", "noise"])
def test_no_series_gives_nan(days, base):
    noise = np.random.default_rng(8).standard_normal(days)
    pnl = {"zero": 0 * noise, "constant": 0 * noise + 0.1, "noise": noise}
    pnl["spike"] = 1.0 * (np.arange(days) == 1)
    for row in compare(pd.DataFrame({"base": pnl[base]} | pnl)).rows:
        figures = [row[key] for key in ("low", "estimate", "high") if row[key] is not None]
        assert np.isfinite(figures).all()
        assert figures == sorted(figures)
        assert len(figures) == 3 or days < 20 or row["estimate"] is None


def dated(**columns):
    table = pd.DataFrame(columns).rename_axis(columns="hedger")
    return table.set_axis(pd.bdate_range("2023-12-20", periods=len(table)))


def test_five_planted_days_reverse_a_ranking():
    calm = np.resize([1.0, -1.0], 40)
    table = slices.without_largest_days(
        dated(a=np.r_[calm, [-9.0] * 5], b=np.r_[2 * calm, [3.0] * 5])
    )
    assert table["rank"].tolist() == [2, 1]
    assert table["rank_without"].tolist() == [1, 2]
    assert table["std_ratio_without"].tolist() == pytest.approx([1, 2])


def test_years_hold_their_own_days():
    pnl = dated(a=np.arange(12.0), b=np.ones(12))
    table = slices.by_year(pnl).xs("a", level="hedger")
    assert table[["days", "pnl"]].to_dict("index") == {
        2023: {"days": 8, "pnl": 28.0},
        2024: {"days": 4, "pnl": 38.0},
    }


def test_a_regime_is_set_by_the_vol_of_the_day_before():
    pnl = dated(a=[0.0, 1, 1, 10, 10, 100])
    vols = pd.Series([0.1, 0.1, 0.2, 0.2, 0.3, 0.9], pnl.index)
    table = slices.by_regime(pnl, vols).droplevel("hedger")
    assert table["pnl"].to_dict() == {
        "low, 10.0 to 10.0%": 2.0,
        "middle, 20.0 to 20.0%": 20.0,
        "high, 30.0 to 30.0%": 100.0,
    }
