"""Typesets LaTeX as MathML while the site is built, so that a reader's browser fetches nothing.

Pages write it as GitHub does: `$...$` within a line, and a fenced `math` block or `$$` apart.
"""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

FENCED = re.compile(r"^```math\n(.*?)^```", re.MULTILINE | re.DOTALL)
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
UNKNOWN_COMMAND = re.compile(r">(\\[A-Za-z]+)<")
LOGGER = logging.getLogger("mkdocs.hooks.equations")


def on_page_markdown(markdown: str, **_: object) -> str:
    return FENCED.sub(lambda block: f"$$\n{block[1]}$$", markdown)


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(found: re.Match[str]) -> str:
        tag, latex = found.groups()
        # The converter knows this layout only by its other name.
        latex = html.unescape(latex).replace("{aligned}", "{split}")
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        for command in UNKNOWN_COMMAND.findall(mathml):
            LOGGER.warning("%s: cannot typeset %s", page.file.src_uri, command)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return MARKED.sub(typeset, content)
