"""Self-contained HTML pages."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import tomli_w

from sim.outputs.player.streams import Stream
from sim.outputs.player.timeline import timelines
from sim.outputs.wording import clipped
from tracker.files.text import write_text

# No sentence or setting of ours comes near these, so they cut only a user's endless text.
_LONGEST_TEXT, _LONGEST_CODE = 2000, 100_000


@dataclass(frozen=True)
class Part:
    """One section of a page. All of its text is escaped.

    Attributes
    ----------
    pictures : PNG panels, which stand side by side or, on a phone, one above another
    command : one to paste, which a click selects whole
    files : the words of each link, with its path from the page
    """

    heading: str
    paragraphs: list[str] = field(default_factory=list)
    pictures: list[bytes] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    table: list[list[str]] = field(default_factory=list)
    terms: dict[str, str] = field(default_factory=dict)
    command: str = ""
    code: str = ""
    files: dict[str, str] = field(default_factory=dict)


def write_page(
    path: Path,
    title: str,
    lead: str,
    facts: dict[str, str],
    parts: list[Part],
    *,
    files: dict[str, str] | None = None,
    streams: Sequence[Stream] = (),
) -> None:
    """With `streams` the page has a player, which shows one of them at a time."""
    player = None
    if streams:
        from plotly.offline import get_plotlyjs

        player = {"data": timelines(streams), "plotly": get_plotlyjs()}
    heading = {"title": clipped(title), "lead": clipped(lead, _LONGEST_TEXT), "facts": facts}
    write_text(path, _template().render(**heading, parts=parts, files=files, player=player))


def settings_part(settings: Mapping[str, Any]) -> Part:
    """A run's settings, which a scenario with thousands of turns could make too long for a page."""
    toml = tomli_w.dumps(settings)
    notes = ["They are cut short here, and whole in summary.json."] * (len(toml) > _LONGEST_CODE)
    return Part("Settings", notes, code=toml[:_LONGEST_CODE])


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sim.outputs", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals |= {"data_url": _data_url, "anchor": _anchor}
    return environment.get_template("plots/page.html")


def _data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _anchor(heading: str) -> str:
    return re.sub("[^a-z0-9]+", "-", heading.lower()).strip("-")
