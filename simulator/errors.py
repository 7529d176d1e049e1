"""The errors for a plugin that fails during a run, and for a fault in a scenario."""

import contextlib
from collections.abc import Iterator

from marketdata.errors import InputError


class PluginError(RuntimeError):
    """A hedger, rule or strategy raised, or gave no finite number. `__cause__` is its own error."""


class SettingError(InputError):
    """An error in a scenario, with the keys that lead to it."""

    def __init__(self, cause: str, keys: tuple[str | int, ...] = ()) -> None:
        super().__init__(cause, keys)
        self.cause, self.keys = cause, keys

    def __str__(self) -> str:
        path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in self.keys)
        return f"{path.lstrip('.')}: {self.cause}"


@contextlib.contextmanager
def within(*keys: str | int) -> Iterator[None]:
    """Locate any bad input that is found inside at `keys`."""
    try:
        yield
    except SettingError as error:
        raise SettingError(error.cause, keys + error.keys) from None
    except ValueError as error:
        raise SettingError(str(error.args[0] if error.args else error), keys) from None
