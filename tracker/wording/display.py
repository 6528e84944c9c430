"""How a result shows itself: one line at a prompt, and a small table in a notebook."""

from collections.abc import Iterable, Mapping
from html import escape

from tracker.errors import printable

_LONGEST_NAME, _LONGEST_CELL = 60, 600


class Summarised:
    """A result whose arrays would bury it. A dataclass that has this as a base takes repr=False."""

    def _headline(self) -> str:
        raise NotImplementedError

    def _facts(self) -> Mapping[str, object]:
        """The rows of the table. Empty ones are left out."""
        return {}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._headline()}>"

    def _repr_html_(self) -> str:
        return html_summary(f"{type(self).__name__} {self._headline()}", self._facts())


def named(name: str) -> str:
    """A user's name for something, as a headline quotes it."""
    return repr(_cut(str(name), _LONGEST_NAME))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def position(point: Iterable[float]) -> str:
    return "{:z,.0f} m east, {:z,.0f} m north".format(*point)


def html_summary(title: str, facts: Mapping[str, object]) -> str:
    left = 'style="text-align: left; vertical-align: top"'
    rows = "".join(
        f"<tr><th {left}>{_text(name)}</th><td {left}>{_text(value)}</td></tr>"
        for name, value in facts.items()
        if value
    )
    # The classes keep a notebook's MathJax from reading a name with dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{_text(title)}</strong>'
        f"<table>{rows}</table></div>"
    )


def _text(value: object) -> str:
    return escape(printable(_cut(str(value), _LONGEST_CELL)))


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 3] + "..."
