"""What is no bug of ours ends in one line, and leaves nothing behind."""

import io
import os
import signal
import subprocess
import sys

import pyarrow as pa
import pytest

from simulator.cli.main import main

# Stands in for a run, and imports none of the engine. A stuck one never acts on a signal.
# It does not use print, which raises if a handler interrupts it.
RUN = """
import os, signal, sys, time
from pathlib import Path
from marketdata.staging import staging_folder
from simulator.cli import interrupts

interrupts._GRACE = interrupts._LAST_GRACE = 0.2 if sys.argv[1] == "stuck" else 60
with interrupts.stopping_on_signals(), staging_folder(Path()):
    if sys.argv[1] == "stuck":
        signal.signal(signal.SIGINT, lambda *_: os.write(1, b"\\n"))
        signal.signal(signal.SIGTERM, lambda *_: os.write(1, b"\\n"))
    os.write(1, b"\\n")
    while True:
        time.sleep(0.01)
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize(
    ("state", "signals"),
    [("busy", [signal.SIGTERM]), ("stuck", [signal.SIGTERM]), ("stuck", [signal.SIGINT] * 2)],
)
def test_sigterm_or_a_second_ctrl_c_ends_any_run_and_cleans_up(tmp_path, state, signals):
    command = [sys.executable, "-c", RUN, state]
    with subprocess.Popen(command, cwd=tmp_path, stdout=-1, stderr=-1, text=True) as process:
        try:
            for number in signals:
                process.stdout.readline()
                assert any(tmp_path.iterdir())
                process.send_signal(number)
            assert process.wait(timeout=30) == 128 + number
        finally:
            process.kill()
        assert "Traceback" not in process.stderr.read()
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "error", [MemoryError(), pa.ArrowMemoryError("malloc"), RuntimeError("can't start new thread")]
)
def test_running_out_of_memory_is_one_line(hedgesim, monkeypatch, tmp_path, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("marketdata.readers.files.text_blocks", fail)
    (tmp_path / "x.csv").write_text("time")
    code, _, err = hedgesim("import", "x.csv")
    assert (code, err.count("\n")) == (1, 1)
    assert err.startswith("error: memory ran out.")


def test_a_label_outside_the_terminals_encoding_is_spelt_out(tmp_path, monkeypatch):
    text = "Date,Symbol,Close\n2024-03-13,日経,100\n2024-03-14,日経,101\n"
    (tmp_path / "x.csv").write_text(text, encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit, match="0"):
        main(["import", str(tmp_path / "x.csv")])
    terminal.seek(0)
    assert r"\u65e5\u7d4c" in terminal.read()
