"""Users' names in any script, drawn in whichever installed fonts have their letters."""

import unicodedata
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from sim.outputs.wording import clipped
from tracker.errors import log, printable

# Persian and the Indic scripts need these two, which print nothing themselves.
_JOINERS = "\u200c\u200d"
# Marks that keep a right-to-left name from reversing the line that it stands in.
_LEFT_TO_RIGHT = "\u200e"


def literal(text: str, longest: int = 60) -> str:
    """A user's text, such that Matplotlib draws it rather than reading it as mathematics.

    A letter that no installed font has is spelt as its code, which unlike a box tells names apart.
    """
    spelt = "".join(map(_drawable, clipped(text, longest)))
    if len(spelt) > longest + 8:
        spelt = spelt[:longest].removesuffix("\\") + "…"
    if any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in spelt):
        spelt = _LEFT_TO_RIGHT + spelt + _LEFT_TO_RIGHT
    return spelt.replace("$", r"\$")


def with_fonts(figure: Figure) -> Figure:
    """Give each text the fonts that it needs. They stay with the figure, whoever saves it."""
    for text in figure.findobj(Text):
        letters = (letter for letter in text.get_text() if not letter.isascii())
        if others := list(dict.fromkeys(filter(None, map(_family_for, letters)))):
            text.set_fontfamily([*text.get_fontfamily(), *others])
    return figure


def _drawable(letter: str) -> str:
    if unicodedata.category(letter) == "Zs":
        return " "
    if letter.isascii() or not (letter.isprintable() or letter in _JOINERS):
        return printable(letter)
    if _family_for(letter) is not None:
        return letter
    _warn_once()
    return ascii(letter)[1:-1]


@cache
def _warn_once() -> None:
    log.warning(
        "no installed font has some letters of a name, so pictures spell them as codes; the Noto "
        "fonts cover every script"
    )


@cache
def _family_for(letter: str) -> str | None:
    """The font to fall back on: "" if the usual one has the letter, and None if none has."""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    if usual.get_char_index(ord(letter)):
        return ""
    for path in _installed():
        with suppress(OSError, RuntimeError, ValueError):
            if (font := FT2Font(path)).scalable and font.get_char_index(ord(letter)):
                return _registered(path)
    return None


@cache
def _installed() -> list[str]:
    """Plain sans-serif faces first. Matplotlib's own list lacks what was installed after it ran."""
    paths = {*font_manager.findSystemFonts(), *(f.fname for f in font_manager.fontManager.ttflist)}

    def rank(path: str) -> tuple[bool, bool, int, str]:
        name = Path(path).stem.lower()
        is_styled = any(style in name for style in ("bold", "italic", "oblique", "light", "mono"))
        return is_styled, "sans" not in name, len(name), path

    # The Last Resort font has a box for every letter.
    return sorted((path for path in paths if "lastresort" not in path.lower()), key=rank)


def _registered(path: str) -> str:
    """The family of a font file, once Matplotlib knows it."""
    manager = font_manager.fontManager
    if all(entry.fname != path for entry in manager.ttflist):
        manager.addfont(path)
    return next(entry.name for entry in manager.ttflist if entry.fname == path)
