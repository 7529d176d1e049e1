"""Read the code blocks and links of a Markdown page."""

import re
import textwrap
from typing import NamedTuple

_FENCE = re.compile(
    r"^(?:[ \t]*<!-- *(?P<mark>[^\n]*?) *-->\s*\n)?"
    r"(?P<indent>[ \t]*)(?P<fence>`{3,}|~{3,})(?P<info>[^\n`]*)\n"
    r"(?P<code>.*?)(?:^(?P<end>(?P=indent)(?P=fence))[ \t]*$|\Z)",
    re.MULTILINE | re.DOTALL,
)


class Block(NamedTuple):
    line: int  # of the opening fence
    language: str
    title: str | None
    mark: str
    code: str

    @property
    def skipped(self):
        return self.language == "text" or bool(re.fullmatch(r"not run: \S.*", self.mark))

    @property
    def runnable(self):
        known_mark = re.fullmatch(r"|needs: data|needs: torch|exit: [12]", self.mark)
        return bool(known_mark and (self.title or self.language in ("python", "sh")))


def blocks(text):
    for match in _FENCE.finditer(text):
        line = text.count("\n", 0, match.start("fence")) + 1
        assert match["end"], f"the block at line {line} is never closed"
        language, _, rest = match["info"].strip().partition(" ")
        title = re.search(r'title="([^"]+)"', rest)
        code = textwrap.dedent(match["code"])
        yield Block(line, language, title and title[1], match["mark"] or "", code)


def relative_links(text):
    prose = re.sub(r"`[^`\n]*`", "", _FENCE.sub("", text))
    targets = re.findall(r"\]\(([^)\s]+)", prose) + re.findall(r'(?:src|href)="([^"]+)"', prose)
    return [target for target in targets if not re.match(r"[a-z]+:", target)]


def anchors(text):
    """The headings' anchors, by GitHub's rule."""
    headings = re.findall(r"^#+ +(.*)", _FENCE.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.strip().lower()).replace(" ", "-") for each in headings}
