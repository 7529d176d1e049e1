"""What a check found."""

import traceback
from pathlib import Path
from typing import Literal

import attrs


@attrs.frozen
class Finding:
    """A "note" is worth reading and is no failure. A failure's `detail` says how to mend it."""

    check: str
    status: Literal["pass", "fail", "note"]
    detail: str = ""


def explained(error: Exception) -> str:
    frames = traceback.extract_tb(error.__cause__.__traceback__) if error.__cause__ else []
    if not frames:
        return str(error)
    return f"{error} See {Path(frames[-1].filename).name} line {frames[-1].lineno}."


def compared(name: str, found: str | None, mend: str) -> Finding:
    return Finding(name, "fail", f"{found}. {mend}") if found else Finding(name, "pass")


@attrs.frozen
class Checkup:
    plugin: str
    kind: str
    findings: tuple[Finding, ...]

    @property
    def failures(self) -> list[Finding]:
        return [each for each in self.findings if each.status == "fail"]

    def lines(self) -> list[str]:
        """A line for each finding, then the outcome."""
        lines = [
            f"{each.status.upper() if each.status == 'fail' else each.status}  {each.check}"
            + (f": {each.detail}" if each.detail else "")
            for each in self.findings
        ]
        failed = f"fails {len(self.failures)} of {len(self.findings)} checks"
        return [*lines, f"{self.plugin} {failed if self.failures else 'passes'}."]

    def __str__(self) -> str:
        return "\n".join(self.lines())


class CheckError(AssertionError):
    """A plugin failed `check`. `checkup` holds every finding."""

    def __init__(self, checkup: Checkup) -> None:
        super().__init__(checkup)
        self.checkup = checkup
