"""The disk cache, tried on a small project of its own whose kernel calls into another file."""

import importlib
import sys

import pytest

from marketdata.compiled import cache

CALLEE = """
from marketdata.compiled.jit import routine

@routine
def factor():
    return {}
"""
CALLER = """
from marketdata.compiled.jit import kernel
from marketdata.trial_callee import factor

@kernel
def scaled(x):
    return x * factor()
"""
MODULES = ("marketdata.trial_caller", "marketdata.trial_callee")


@pytest.fixture
def session(tmp_path, monkeypatch):
    """Import and call the kernel as a new process would. Gives its result, and if it compiled."""
    package, compilations = tmp_path / "marketdata", []
    package.mkdir()
    (package / "trial_caller.py").write_text(CALLER)
    search = [*sys.modules["marketdata"].__path__, str(package)]
    monkeypatch.setattr("marketdata.__path__", search)
    monkeypatch.setattr(cache, "_ROOT", tmp_path)
    monkeypatch.setattr(cache, "compile_listeners", [lambda: compilations.append(1)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("HEDGESIM_CACHE", str(tmp_path / "cache"))

    def forget():
        for name in MODULES:
            sys.modules.pop(name, None)
        cache._scan.cache_clear()
        cache.source_key.cache_clear()
        importlib.invalidate_caches()
        compilations.clear()

    def start(factor=2.0):
        forget()
        (package / "trial_callee.py").write_text(CALLEE.format(factor))
        return importlib.import_module(MODULES[0]).scaled(10.0), bool(compilations)

    yield start
    forget()


def test_a_kernel_compiles_once_and_again_when_its_callee_is_edited(session):
    assert [session(), session()] == [(20, True), (20, False)]
    assert [session(3.0), session(3.0)] == [(30, True), (30, False)]


def test_a_cache_that_cannot_be_written_only_costs_compilations(session, tmp_path):
    (tmp_path / "cache").write_text("a file stands where the folder would be")
    assert [session(), session()] == [(20, True), (20, True)]


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"], ids=["index", "code"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cache_file_that_was_cut_short_is_replaced(session, tmp_path, files, kept):
    session()
    (file,) = (tmp_path / "cache").rglob(files)
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert [session(), session()] == [(20, True), (20, False)]
