"""The manual works as written. One page: `pytest tests/test_docs.py -k conventions -s`.

A page runs from top to bottom in an empty folder that has a copy of `examples/`. `python` blocks
share one namespace, `sh` blocks run line by line, a block with `title="x"` is written to that file,
and `text` is output. A comment on the line before a block changes that:

    <!-- needs: data -->        run only with real data, which is then under data/
    <!-- needs: torch -->       run only with PyTorch
    <!-- exit: 2 -->            each command must exit with this code
    <!-- not run: reason -->
"""

import doctest
import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import types
from importlib.util import find_spec
from pathlib import Path

import pytest
from helpers import pages

from marketdata import Market
from simulator import Costs, Execution, Leg, Output, Size
from simulator.cli.main import main
from simulator.plugins.parameters import parameters_of

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("README.md")), *sorted(ROOT.glob("docs/*.md"))]
PACKAGES = ("marketdata", "simulator", "strategies", "hedgers")
SOURCES = [
    path
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
    if re.search(r"^ *>>> ", path.read_text(encoding="utf-8"), re.MULTILINE)
]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def exit_code(line):
    """Plain `hedgesim` commands run in this process, which saves its start-up."""
    words = shlex.split(line, comments=True)
    if words[0] == "cd" and len(words) == 2:
        os.chdir(words[1])
        return 0
    if words[0] == "hedgesim" and not re.search(r"[|&;<>*$]", " ".join(words)):
        with pytest.raises(SystemExit) as stop:
            main(words[1:])
        return stop.value.code
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(line, shell=True, env=os.environ | {"PATH": path}).returncode


def run_block(page, block, namespace):
    if block.title:
        Path(block.title).parent.mkdir(parents=True, exist_ok=True)
        Path(block.title).write_text(block.code, encoding="utf-8")
        importlib.invalidate_caches()
    elif block.language == "python":
        exec(compile("\n" * block.line + block.code, page, "exec"), namespace)
    else:
        expected = int(block.mark[-1]) if block.mark.startswith("exit") else 0
        for line in block.code.replace("\\\n", " ").splitlines():
            if line.strip() and not line.lstrip().startswith("#"):
                assert exit_code(line) == expected, f"{page.name} line {block.line}: {line}"


@pytest.mark.parametrize(
    "page",
    [pytest.param(x, id=x.stem, marks=[pytest.mark.slow] * (x.stem != "README")) for x in PAGES],
)
def test_every_block_runs(page, tmp_path, monkeypatch):
    if (ROOT / "examples").is_dir():
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    real_data = os.environ.get("HEDGESIM_DATA") and Path(os.environ["HEDGESIM_DATA"]).resolve()
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    module = types.ModuleType(f"page_{page.stem.replace('-', '_')}")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for block in pages.blocks(page.read_text(encoding="utf-8")):
        if block.skipped or (block.mark == "needs: torch" and not find_spec("torch")):
            continue
        assert block.runnable, f"{page.name} line {block.line}: neither run nor marked"
        if block.mark != "needs: data":
            run_block(page, block, vars(module))
        elif real_data:
            (tmp_path / "data").symlink_to(real_data, target_is_directory=True)
            run_block(page, block, vars(module))
            (tmp_path / "data").unlink()


def test_the_readme_shows_what_the_demo_prints(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert exit_code("hedgesim demo") == 0
    printed = " ".join(capsys.readouterr().out.split())
    blocks = pages.blocks((ROOT / "README.md").read_text(encoding="utf-8"))
    (shown,) = (block.code for block in blocks if block.language == "text")
    for part in shown.split("\n\n"):
        assert " ".join(part.split()) in printed


@each_page
def test_relative_links_resolve(page):
    broken = []
    for link in pages.relative_links(page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (
            anchor and anchor not in pages.anchors(target.read_text(encoding="utf-8"))
        ):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("table", [Market, Leg, Size, Execution, Costs, Output])
def test_every_key_of_a_scenario_is_listed(table):
    page = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    page += (ROOT / "docs" / "conventions.md").read_text(encoding="utf-8")
    assert [key for key in parameters_of(table) if not re.search(f"`{key}[` ]", page)] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_the_index_of_the_api_lists_every_public_name_and_no_other(package):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    part = page.partition(f"\n## `{package}`\n")[2].partition("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", part, re.MULTILINE))
    listed = re.findall(r"`(\w+)`", first_cells)
    assert sorted(listed) == sorted(importlib.import_module(package).__all__)


def test_the_readme_links_to_every_page():
    links = pages.relative_links((ROOT / "README.md").read_text(encoding="utf-8"))
    assert {f"docs/{page.name}" for page in PAGES[1:]} - set(links) == set()


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: str(path.relative_to(ROOT)))
def test_docstring_examples_run(source):
    module = importlib.import_module(".".join(source.relative_to(ROOT).with_suffix("").parts))
    # The file is read as text, since doctest does not look inside compiled functions.
    text = re.sub(r'"""$', "\n", source.read_text(encoding="utf-8"), flags=re.MULTILINE)
    examples = doctest.DocTestParser().get_doctest(text, vars(module), source.name, str(source), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize(
    ("text", "skipped", "runnable"),
    [
        ("```python\nx\n```", False, True),
        ('- a\n\n  ```toml title="x.toml"\n  x\n  ```', False, True),
        ("<!-- needs: data -->\n```sh\nx\n```", False, True),
        ("<!-- not run: installs -->\n\n```sh\nx\n```", True, False),
        ("<!-- not run: -->\n```sh\nx\n```", False, False),
        ("```text\nx\n```", True, False),
        ("```toml\nx\n```", False, False),
        ("```\nx\n```", False, False),
    ],
)
def test_a_block_is_run_or_marked_or_refused(text, skipped, runnable):
    (block,) = pages.blocks(text)
    assert (block.code, block.skipped, block.runnable) == ("x\n", skipped, runnable)
