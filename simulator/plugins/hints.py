"""Help with a misspelt field of what a plugin is handed."""

import difflib

from simulator.contracts.risk import ContractRisk, LegRisk, Risk

_CLASSES = {cls.__name__: cls for cls in (Risk, LegRisk, ContractRisk)}
_INTERNAL = {"flags", "find_legs", "find_input", "keep_record"}


def no_such_field(owner: str, name: str) -> str:
    cls = _CLASSES[owner]
    public = {*cls._fields, *(each for each in vars(cls) if each[0] != "_")}
    names = sorted(public - _INTERNAL)
    meant = "".join(f" Did you mean {x!r}?" for x in difflib.get_close_matches(name, names, 1))
    return f"{owner} has no {name!r}.{meant} It has {', '.join(names)}"


def misspelt_field(error: BaseException | None) -> str | None:
    if isinstance(error, AttributeError) and error.name:
        for owner, cls in _CLASSES.items():
            if isinstance(error.obj, cls):
                return no_such_field(owner, error.name)
    return None
