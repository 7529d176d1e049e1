"""Files that unpack to far too much, and damage that only a checksum shows."""

import gzip

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import random_ticks

from marketdata import InputError, Market, read_ticks
from marketdata.readers import files
from marketdata.readers.writing import write_ticks
from marketdata.tape import tick_source


def test_a_gzip_that_unpacks_400_times_is_refused_before_any_is_parsed(tmp_path):
    path, read = tmp_path / "many.csv.gz", []
    path.write_bytes(gzip.compress(b"2024-01-02,X,close,100\n" * 200_000) * 500)
    with pytest.raises(InputError, match="250 times its size"):
        read.extend(map(len, files.text_blocks(path, None, [])))
    assert not read


@pytest.mark.parametrize("read", [read_ticks, lambda path: Market(path).load()])
def test_a_small_parquet_file_of_very_many_rows_is_refused_unread(tmp_path, monkeypatch, read):
    monkeypatch.setattr(files, "_ANY_CELLS", 1000)
    monkeypatch.setattr(tick_source, "STREAM_FROM", 1000)
    row = {"time": np.datetime64("2024-01-02T21:00", "ms"), "symbol": "X", "kind": "close"}
    table = pa.table({name: [cell] for name, cell in (row | {"value": 100.0}).items()})
    pq.write_table(table.take(np.zeros(100_000, int)), tmp_path / "many.parquet")
    with pytest.raises(InputError, match=r"many\.parquet: its 100,000 rows unpack to more"):
        read(tmp_path / "many.parquet")


def test_running_out_of_memory_is_not_blamed_on_the_file():
    error = files.damaged_parquet("a.parquet", pa.ArrowMemoryError("malloc of size 9 failed"))
    assert isinstance(error, MemoryError)


@pytest.mark.parametrize("stream_from", [10, 10**6], ids=["streamed", "whole"])
def test_one_changed_bit_in_a_tick_file_is_found(tmp_path, monkeypatch, stream_from):
    monkeypatch.setattr(tick_source, "STREAM_FROM", stream_from)
    path, ticks = tmp_path / "ticks.parquet", read_ticks(random_ticks(5, fixings=2))
    write_ticks(Market(ticks).load()._source.held[0], path)
    content = bytearray(path.read_bytes())
    content[content.index(ticks.value[1].tobytes())] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"ticks\.parquet.*CRC"):
        Market(path).load().prepare()
