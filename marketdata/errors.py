"""The error that bad input raises, and help for wording it."""

import difflib
import re
from collections.abc import Iterable

_ALIKE_WORDS = 0.6  # difflib's ratio
_ALIKE_NAMES = 0.85  # about one letter in seven differs


class InputError(ValueError):
    """A fault in a user's file, scenario or arguments. The message says how to mend it."""

    @staticmethod
    def unknown(what: str, name: str, known: Iterable[str]) -> "InputError":
        """The error for a name that is not among `known`, with any that it may be a typo of."""
        names = sorted(known)
        hint = f" Did you mean {meant!r}?" if (meant := _meant(name[:80], names)) else ""
        listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
        return InputError(f"unknown {what} {name[:80]!r}.{hint} Choices: {listed or 'none'}.")


def _meant(name: str, known: list[str]) -> str | None:
    """The nearest name that differs only in spelling, or by words that were left out.

    Another word is another thing: `long-straddle` is no typo of `short-straddle`.
    """
    given, choices = _words(name), {each: _words(each) for each in known}
    real = {word for words in choices.values() for word in words}

    def fits(words: list[str]) -> bool:
        joined = _likeness("".join(given), "".join(words))
        if joined == 1 or (len(given) < len(words) and joined >= _ALIKE_NAMES):
            return True
        return all(
            word in words or (word not in real and any(_misspells(word, each) for each in words))
            for word in given
        )

    fitting = [each for each, words in choices.items() if given and fits(words)]
    return max(fitting, key=lambda each: _likeness(name.lower(), each.lower()), default=None)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _misspells(word: str, other: str) -> bool:
    return _likeness(word, other) >= _ALIKE_WORDS or (len(word) > 2 and other.startswith(word))


def _likeness(one: str, other: str) -> float:
    return difflib.SequenceMatcher(None, one, other).ratio()
