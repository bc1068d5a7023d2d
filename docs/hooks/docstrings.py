"""Fills the API reference with every public function and class."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.pages import Page

import agegap

API = Path(__file__).resolve().parents[1] / "api.md"


class Examples(griffe.Extension):
    """Shows `>>>` lines as code. Griffe does that only under the plural heading."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"Example:(?=\s+>>>)", "Examples:", obj.docstring.value)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri != API.name:
        return markdown
    functions = [f"::: agegap.{name}\n" for name in agegap.__all__ if name.islower()]
    classes = [_class_entry(name) for name in agegap.__all__ if not name.islower()]
    markdown = markdown.replace("<!-- functions -->", "\n".join(functions))
    return markdown.replace("<!-- classes -->", "\n".join(classes))


def _class_entry(name: str) -> str:
    """A class with its public members: those named in its row or its section of api.md."""
    about = re.findall(
        rf"^\| `{name}` .*|^### `{name}`.*(?:\n(?!#).*)*",
        API.read_text(encoding="utf-8"),
        re.MULTILINE,
    )
    members = re.findall(r"`(?:\w+\.)?(\w+)", " ".join(about))
    return f"::: agegap.{name}\n    options:\n      filters: ['^({'|'.join(members)})$']\n"
