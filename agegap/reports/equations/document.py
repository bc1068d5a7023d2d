"""Text, equations and tables, as Markdown with LaTeX or as HTML with MathML.

Text is Markdown whose only markup is LaTeX between dollar signs. Users' names go through `plain`.
"""

import re
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple, Protocol

from agegap.reports.equations.algebra import Sum

_WIDEST = 62  # visible characters in one line of an equation
_INVISIBLE = re.compile(r"\\(left|right|bar|tilde|hat|math\w+|,)|[{}^_ ]|(?<=\\.)[A-Za-z]+")
_MARKUP = re.compile(r"\\(?P<escaped>.)|\$(?P<latex>[^$]+)\$|[^\\$]+")


def plain(name: str) -> str:
    """Any text, so that Markdown shows it as it is."""
    return re.sub(r"[\\`*_{}\[\]<>|$#&~!@^]", r"\\\g<0>", " ".join(name.split()))


def _mathml(latex: str, display: str = "inline") -> str:
    from latex2mathml.converter import convert

    return convert(latex, display=display)


def _html(text: str) -> str:
    return "".join(
        _mathml(part["latex"]) if part["latex"] else escape(part["escaped"] or part[0])
        for part in _MARKUP.finditer(text)
    )


class Block(Protocol):
    """A part of a document."""

    def markdown(self) -> str:
        """With LaTeX."""

    def html(self) -> str:
        """With MathML, which a browser sets by itself."""


class Heading(NamedTuple):
    """The title at level 1, or a section's."""

    text: str
    level: int = 2

    def markdown(self) -> str:
        """See `Block`."""
        return f"{'#' * self.level} {self.text}"

    def html(self) -> str:
        """See `Block`. It stands within a section of a page."""
        return f"<h{self.level + 1}>{_html(self.text)}</h{self.level + 1}>"


class Paragraph(NamedTuple):
    """Running text."""

    text: str

    def markdown(self) -> str:
        """See `Block`."""
        return self.text

    def html(self) -> str:
        """See `Block`."""
        return f"<p>{_html(self.text)}</p>"


class Table(NamedTuple):
    """Rows of text under a header."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        """See `Block`."""
        lines = (self.header, ["---"] * len(self.header), *self.rows)
        return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)

    def html(self) -> str:
        """See `Block`."""
        lines = (
            "".join(f'<{tag} class="text">{_html(cell)}</{tag}>' for cell in cells)
            for tag, cells in (("th", self.header), *(("td", row) for row in self.rows))
        )
        return f'<div class="scroll"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>'


class Equation(NamedTuple):
    """Two sides, which are equal unless the right one replaces the left at a moment."""

    left: Sum | str
    right: Sum
    relation: str = "="

    def lines(self) -> Iterator[str]:
        """The right side, broken between terms."""
        line: list[str] = []
        for piece in self.right.pieces() or ["0"]:
            if line and len(_INVISIBLE.sub("", "".join([*line, piece]))) > _WIDEST:
                yield " ".join(line)
                line = [r"\quad {}"]
            line.append(piece)
        yield " ".join(line)


class Equations(NamedTuple):
    """Several, lined up."""

    equations: Sequence[Equation]

    def _rows(self) -> Iterator[tuple[str, str]]:
        for equation in self.equations:
            first, *others = equation.lines()
            yield str(equation.left), f"{equation.relation} {first}"
            yield from (("", line) for line in others)

    def markdown(self) -> str:
        """See `Block`."""
        rows = " \\\\\n".join(f"{left} &{right}".strip() for left, right in self._rows())
        return f"$$\n\\begin{{aligned}}\n{rows}\n\\end{{aligned}}\n$$"

    def html(self) -> str:
        """See `Block`."""
        rows = "".join(
            f"<tr><td>{left and _mathml(left, 'block')}</td>"
            f'<td class="text">{_mathml("{} " + right, "block")}</td></tr>'
            for left, right in self._rows()
        )
        return f'<div class="scroll"><table class="equations">{rows}</table></div>'
