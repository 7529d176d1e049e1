"""The command, its output file, and the real files."""

import json

import numpy as np
import pandas as pd
import pytest

from marketdata import InputError, read_ticks
from marketdata.readers import writing
from marketdata.readers.importing import import_files

DAYS = pd.bdate_range("2024-03-01", periods=30)
HISTORY = "Date,Close,Volume,ATM 1M\n" + "".join(
    f"{day:%d/%m/%Y},{100 + i % 3},7,{'#N/A' if i == 1 else 20}\n" for i, day in enumerate(DAYS)
)


def test_the_command_says_how_it_read_each_column_and_what_it_dropped(hedgesim, save):
    code, out, err = hedgesim("import", save("ABC.csv", HISTORY), "--out", "ticks.parquet")
    rows = {" ".join(line.split()) for line in out.splitlines()}
    assert code == 0
    assert rows >= {
        "Date date day first",
        "ATM 1M ABC vol 1M ATM percent",
        "Not used: Volume.",
        "missing values 1 ABC.csv line 3",
        "ABC 2024-03-01 2024-04-11 30 29",
    }
    assert "Wrote 59 ticks to ticks.parquet" in err
    summary = json.loads(hedgesim("import", "ABC.csv", "--json").out)
    assert summary["symbols"]["ABC"]["vol"] == 29


def test_a_run_on_the_raw_file_equals_a_run_on_its_import(hedgesim, save):
    hedgesim("import", save("ABC.csv", HISTORY), "--out", "ticks.parquet")
    raw, ticks = (
        hedgesim("run", name, "--hedger", "sticky-strike", "--json")
        for name in ("ABC.csv", "ticks.parquet")
    )
    assert json.loads(raw.out)["hedgers"] == json.loads(ticks.out)["hedgers"]
    assert "ABC.csv: read as wide surface, vols in percent" in raw.err
    assert "missing values: 1" in raw.err


@pytest.mark.parametrize("name", ["ticks.parquet", "ticks.csv", "new/ticks.csv.gz"])
def test_the_output_reads_back_and_may_be_replaced(name, save, tmp_path, lines):
    for _ in range(2):
        result = import_files(save("ABC.csv", HISTORY), out=tmp_path / name)
    assert lines(read_ticks(tmp_path / name)) == lines(result.ticks)


def test_an_input_or_any_other_file_is_never_overwritten(hedgesim, save, tmp_path):
    path, other = save("raw/ABC.csv", HISTORY), save("XYZ.csv", HISTORY)
    (tmp_path / "link.csv").symlink_to(path)
    for source, out, cause in (
        (path, path, "one of the inputs"),
        (path.parent, "link.csv", "one of the inputs"),
        (path, other, "is not a tick file"),
        (path, "ticks.xlsx", "must end in"),
    ):
        code, _, err = hedgesim("import", source, "--out", out)
        assert (code, cause in err) == (2, True)
    assert path.read_text() == other.read_text() == HISTORY


def test_a_failed_write_leaves_the_old_output_and_nothing_else(hedgesim, save, monkeypatch):
    path = save("ABC.csv", HISTORY)
    hedgesim("import", path, "--out", "ticks.parquet")
    before = {each: each.read_bytes() for each in path.parent.iterdir()}

    def fill_the_disk(ticks, staged):
        staged.write_bytes(b"PAR1")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(writing, "_write_parquet", fill_the_disk)
    assert "No space left" in hedgesim("import", path, "--out", "ticks.parquet").err
    assert {each: each.read_bytes() for each in path.parent.iterdir()} == before


def test_a_symbol_like_a_formula_stays_text(save, tmp_path):
    out = tmp_path / "ticks.csv"
    import_files(save("prices.csv", "Date,Symbol,Close\n2024-03-13,=1+1,5\n"), out=out)
    assert out.read_text().splitlines()[1] == "2024-03-13,'=1+1,close,5.0,,"
    assert read_ticks(out).symbols == ("=1+1",)


def test_symbol_picks_one_of_several_or_renames_the_only_one(imported):
    text = "Date,Symbol,Close\n2024-03-13,ABC,5\n"
    assert imported("prices.csv", text, symbol="XYZ") == {"2024-03-13 XYZ close 5"}
    text += "2024-03-13,XYZ,6\n"
    assert imported("prices.csv", text, symbol="XYZ") == {"2024-03-13 XYZ close 6"}


@pytest.mark.parametrize(
    ("raw", "clean", "shared"),
    [
        (["spx-surface-wide.csv.gz"], "spx-surface", 92_000),
        (["fx-atm-terminal-export.xlsx"], "fx-atm", 69_132),
        (["spy-smile.xlsx"], "spy-smile", 2_300),
        (["eurusd-surface-workbooks", "eurusd-spot-2023.xlsx"], "eurusd-smile", 1_000),
    ],
)
def test_real_files_agree_with_the_tick_files_made_from_them(raw, clean, shared, data):
    keys = ["time", "symbol", "kind", "tenor", "strike"]
    ours = import_files([data / "raw" / name for name in raw]).ticks.to_frame()
    theirs = read_ticks(data / "ticks" / f"{clean}.csv.gz").to_frame()
    both = ours.astype(dict.fromkeys(keys, str)).merge(
        theirs.astype(dict.fromkeys(keys, str)), on=keys
    )
    assert len(both) >= shared
    np.testing.assert_allclose(both["value_x"], both["value_y"], atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    ("name", "rows", "symbols"),
    [
        ("spxw-chain-2018.csv.gz", 14_438, 1),
        ("spx-chains-2019", 285_574, 1),
        ("spx-chain-ivolatility.csv.gz", 9_832, 1),
        ("vix-chain-datashop.csv", 882, 1),
        ("banknifty-chains.csv.gz", 45_386, 6),
        ("spy-0dte", 33_742, 1),
        ("dow-surfaces-optionmetrics.csv.gz", 11_220, 30),
    ],
)
def test_each_row_of_a_real_chain_or_surface_is_a_vol_or_is_counted(name, rows, symbols, data):
    result = import_files(data / "raw" / name)
    assert result.contents["vol"].sum() + result.dropped["count"].sum() == rows
    assert len(result.contents) == symbols


@pytest.mark.parametrize(("name", "tenor"), [("VIX", "30D"), ("VIX3M", "93D")])
def test_a_real_vol_index_gives_variance_marks(name, tenor, data):
    path = data / "raw" / f"{name}_History.csv"
    ours, theirs = import_files(path).ticks.to_frame(), pd.read_csv(path)
    assert list(ours["time"]) == list(pd.to_datetime(theirs["DATE"], format="%m/%d/%Y"))
    np.testing.assert_allclose(ours["value"], theirs["CLOSE"] / 100, rtol=1e-12)
    assert {*zip(ours.symbol, ours.tenor, ours.strike, strict=True)} == {("SPX", tenor, "VAR")}


def test_real_holdings_give_their_shares_weights(data):
    path = data / "raw" / "index-weights.csv"
    ticks = import_files(path, date="2025-01-02", index="SPX").ticks
    shares = pd.read_csv(path).query("`Asset Class` == 'Equity'")
    assert len(ticks) == len(shares)
    assert ticks.value.sum() == pytest.approx(shares["Weight (%)"].sum() / 100)


def test_an_input_is_safe_behind_a_folder_that_does_not_exist_yet(save):
    path = save("a.csv", "time,symbol,kind,value\n2024-03-13,X,close,1\n")
    with pytest.raises(InputError, match="one of the inputs"):
        import_files(path, out=path.parent / "new" / ".." / "a.csv")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("header", ["date ticker kind quantity", "time symbol kind value remark"])
def test_a_table_that_only_resembles_ticks_is_not_replaced(save, tmp_path, suffix, header):
    out = tmp_path / f"mine.{suffix}"
    getattr(pd.DataFrame("x", [0], header.split()), f"to_{suffix}")(out, index=False)
    with pytest.raises(InputError, match="is not a tick file"):
        import_files(save("ABC.csv", HISTORY), out=out)


@pytest.mark.parametrize("symbol", ["a\rb", "a\0b"])
def test_no_csv_is_written_that_would_not_read_back(tmp_path, symbol):
    ticks = pd.DataFrame({"time": DAYS, "symbol": symbol, "kind": "close", "value": 1.0})
    with pytest.raises(InputError, match="control character"):
        import_files(ticks, out=tmp_path / "a.csv")
    assert not list(tmp_path.glob("*.csv")) + list(tmp_path.glob(".*.part"))
