"""The disk cache, tried on a small project of its own whose kernel calls into another file."""

import importlib
import os
import struct
import sys
import time

import pytest

from marketdata.compiled import cache, entries
from marketdata.errors import InputError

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
    monkeypatch.setattr(cache, "compile_listeners", [lambda _: compilations.append(1)])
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


def flip_a_bit(content):
    """In the machine code, where it would load without complaint."""
    at = content.index(struct.pack("d", 3.0)) + 6
    return content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:999], flip_a_bit])
def test_a_damaged_entry_is_replaced(session, tmp_path, damage):
    session(3.0)
    (file,) = (tmp_path / "cache").rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [session(3.0), session(3.0)] == [(30, True), (30, False)]


def test_two_kinds_of_cpu_never_load_each_others_code(session, tmp_path, monkeypatch):
    session()
    (first,) = (tmp_path / "cache").rglob("*.nbc")
    with monkeypatch.context() as other:
        other.setattr("numba.core.codegen.CPUCodegen.magic_tuple", lambda _: ("other", "cpu", ""))
        assert [session(), session()] == [(20, True), (20, False)]
    assert session() == (20, False)
    (second,) = set((tmp_path / "cache").rglob("*.nbc")) - {first}
    first.write_bytes(second.read_bytes())
    assert session() == (20, True)


def test_compiling_removes_only_entries_that_were_not_used_for_a_month(session, tmp_path):
    folder = tmp_path / "cache"
    session(2.0)
    (unused,) = folder.rglob("*.nbc")
    session(3.0)
    (used,) = set(folder.rglob("*.nbc")) - {unused}
    (folder / "sweeps").mkdir()
    others = [folder / "sweeps" / "mine.nbc", used.with_name("notes.txt")]
    for path in others:
        path.write_text("not an entry")
    for path in folder.rglob("*"):
        os.utime(path, (time.time() - 40 * 86_400,) * 2)
    assert session(3.0) == (30, False)
    entries.prune.cache_clear()
    session(4.0)
    assert not unused.parent.exists()
    assert all(path.exists() for path in [used, *others])


def test_numba_disable_jit_is_refused_in_words(session, monkeypatch):
    monkeypatch.setattr("numba.core.config.DISABLE_JIT", 1)
    with pytest.raises(InputError, match=r"NUMBA_DISABLE_JIT is set.*compile = false"):
        session()
