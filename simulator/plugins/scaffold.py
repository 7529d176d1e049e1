"""Write a new plugin that works, with its test."""

import importlib.resources
import importlib.util
import keyword
import os
import re
import string
from pathlib import Path

from marketdata.errors import InputError
from simulator.plugins.registry import KINDS, is_installed

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_MAX_NAME = 60
_IMPORTED = (
    *("Context", "Contract", "ContractRisk", "Hedger", "Leg", "Order", "Overlay"),
    *("ArrayHedger", "ArrayRisk", "Risk", "Rule", "Sequence", "Size", "Strategy"),
    *("Instrument", "MarketView"),
)


def names_for(name: str) -> dict[str, str]:
    """`my-name`, `my_name` and `MyName`, from any of them."""
    name = name.removesuffix(".py")
    if not _NAME.fullmatch(name) or len(name) > _MAX_NAME:
        raise InputError(
            f"cannot use the name {name[:_MAX_NAME]!r}. Use up to {_MAX_NAME} letters, digits and "
            "hyphens, starting with a letter, as in my-hedger."
        )
    words = re.split(r"[-_]|(?<=[a-z0-9])(?=[A-Z])", name)
    cls = "".join(word[0].upper() + word[1:] for word in words)
    return {"name": "-".join(words).lower(), "module": "_".join(words).lower(), "cls": cls}


def new_plugin(
    kind: str, name: str, *, package: bool = False, folder: str | os.PathLike[str] = "."
) -> list[Path]:
    """Write a "hedger", "array-hedger", "strategy", "rule", "overlay" or "instrument" in `folder`.

    Its own file comes first. With `package` they go in a folder of their own, which pip can
    install. Nothing is overwritten.
    """
    if kind not in (*KINDS, "array-hedger"):
        raise InputError.unknown("kind of plugin", kind, (*KINDS, "array-hedger"))
    stem, kind = kind.replace("-", "_"), kind.removeprefix("array-")
    names = names_for(name) | {"kind": kind, "group": KINDS[kind][0]}
    module, cls = names["module"], names["cls"]
    root = Path(folder, names["name"]) if package else Path(folder)
    files = {root / f"{module}.py": stem, root / f"test_{module}.py": f"test_{stem}"}
    if package:
        files[root / "pyproject.toml"] = "pyproject"
    for path in [root] if package else files:
        if os.path.lexists(path):
            raise InputError(f"{path} exists already. Choose another name, or move it away.")
    if package and is_installed(kind, names["name"]):
        raise InputError(
            f"a {kind} called {names['name']} is installed already. Choose another name."
        )
    spec = importlib.util.find_spec(module)
    if (
        keyword.iskeyword(module)
        or keyword.iskeyword(cls)
        or cls in _IMPORTED
        or (spec and spec.origin)
    ):
        raise InputError(
            f"{module} is taken in Python. Choose another name, such as my-{names['name']}."
        )
    root.mkdir(parents=True, exist_ok=True)
    for path, template in files.items():
        source = importlib.resources.files(__package__) / "templates" / f"{template}.txt"
        with path.open("x", encoding="utf-8") as file:
            file.write(string.Template(source.read_text(encoding="utf-8")).substitute(names))
    return list(files)
