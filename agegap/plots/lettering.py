"""Users' text in figures, in whichever installed font has its characters."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_REGULAR = 400  # a font's weight


def _fonts() -> Iterator[tuple[str, str]]:
    """Each upright font's family and file, the usual one first."""
    usual = font_manager.findfont(font_manager.FontProperties())
    yield font_manager.get_font(usual).family_name, usual
    listed = font_manager.fontManager.ttflist
    for font in sorted(listed, key=lambda font: (font.weight != _REGULAR, font.name, font.fname)):
        only_boxes = "lastresort" in font.name.replace(" ", "").lower()
        if font.style == "normal" and not only_boxes:
            yield font.name, font.fname


@cache
def _family_with(character: str) -> str | None:
    for name, file in _fonts():
        with suppress(OSError, RuntimeError):  # a font that cannot be read has nothing
            if font_manager.get_font(file).get_char_index(ord(character)):
                return name
    return None


def can_draw(text: str) -> bool:
    """Whether each character is in some installed font."""
    return all(character.isascii() or _family_with(character) for character in text)


def spelt_out(text: str) -> str:
    """The text, with the code of each character that no font has in place of an empty box."""
    return "".join(each if can_draw(each) else f"[U+{ord(each):04X}]" for each in text)


def choose_fonts(figure: Figure) -> None:
    """Give each text the further fonts that it needs."""
    for text in figure.findobj(Text):
        needed = {_family_with(each) for each in text.get_text() if not each.isascii()}
        if further := sorted(name for name in needed if name and name not in text.get_fontfamily()):
            text.set_fontfamily([*text.get_fontfamily(), *further])
