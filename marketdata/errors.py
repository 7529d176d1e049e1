"""The error that bad input raises, and help for wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A fault in a user's file, scenario or arguments. The message says how to mend it."""

    @staticmethod
    def unknown(what: str, name: str, known: Iterable[str]) -> "InputError":
        """The error for a name that is not among `known`, with the nearest one."""
        names = sorted(known)
        by_lower = {each.lower(): each for each in names}
        nearest = difflib.get_close_matches(name.lower(), by_lower, n=1)
        hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
        listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
        return InputError(f"unknown {what} {name[:80]!r}.{hint} Choices: {listed or 'none'}.")
