"""A GPS receiver's own files: GPX and NMEA 0183."""

import re
from datetime import date, datetime, time
from itertools import pairwise
from typing import Any

import numpy as np

from tracker.errors import InputError, printable
from tracker.files.dates import DAY_S, seconds_of, whole_year
from tracker.files.debrief import Fixes, choose_name
from tracker.files.tables.layout import read_header
from tracker.files.tables.options import CsvOptions
from tracker.files.tables.table import listed, warn_left_out
from tracker.files.text import check_limit, numbered_lines
from tracker.geometry import Array
from tracker.limits import MAX_GPX_TAGS

_SNIFFED = 100_000
# A logger may put its own timestamp, or a tag block, in front of the sentence.
_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](?:RMC|GGA|GLL|GNS|ZDA),[^*$\s]{0,200}(\*[0-9A-Fa-f]{2})?")
_STARTS_AS_SENTENCE = re.compile(r"\s*[$!][A-Z]{5},")
_ANY_SENTENCE = re.compile(r"[$!][A-Z]{4,8},")
_PLACE = re.compile(r"\d,[NS],\d|\d,[EW],")
# gpxpy's time grows as the square of the number of namespaces that differ or have no value.
_MOST_NAMESPACES = 100


def is_gpx(text: str) -> bool:
    return bool(re.match(r"\s*<[?!g]", text)) and "gpx" in text[:_SNIFFED]


def is_nmea(text: str, suffix: str, options: CsvOptions) -> bool:
    head = text[:_SNIFFED]
    if _STARTS_AS_SENTENCE.match(head) or not (_SENTENCE.search(head) or "!AIVD" in head):
        return suffix == ".nmea" or bool(_STARTS_AS_SENTENCE.match(head))
    try:
        # A table may keep each row's sentence in a column.
        read_header(head, [], ["bearing", *options.columns], options.columns)
    except InputError:
        return True
    return False


def parse_gpx(text: str, vessel: str | None) -> Fixes:
    """The timed points of the track named, or of all if they follow one another.

    A file with no tracks gives its routes, or else its waypoints.
    """
    import gpxpy
    from gpxpy.gpx import GPXException

    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError("declares a document type or entities; expected plain GPX")
    check_limit(text.count("<"), MAX_GPX_TAGS, "XML tags")
    prefixes = re.findall(r"xmlns([\w:.-]{0,100}\s{0,9}=)?", text)
    check_limit(max(len(set(prefixes)), prefixes.count("")), _MOST_NAMESPACES, "XML namespaces")
    try:
        # The text is decoded already, so a declared encoding must not be applied again.
        gpx = gpxpy.parse(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except (GPXException, ValueError, RecursionError) as error:
        raise InputError(f"is not valid GPX ({printable(str(error))[:100]})") from None
    kinds: list[list[Any]] = [
        [(track.name, list(track.walk(only_points=True))) for track in gpx.tracks],
        [(route.name, route.points) for route in gpx.routes],
        [(None, gpx.waypoints)],
    ]
    groups, *others = filter(None, kinds)
    unread = sum(bool(p.time) for kind in others for _, points in kind for p in points)
    warn_left_out(unread, "timed waypoint", "outside the track")
    tracks: dict[str, Fixes] = {}
    for number, (name, points) in enumerate(groups, 1):
        usable = [p for p in points if p.time and _is_fix(p)]
        warn_left_out(
            len(points) - len(usable), "point", "with no time or no fix", f"track {number}"
        )
        if usable:
            fixes = [(seconds_of(p.time), p.latitude, p.longitude) for p in usable]
            tracks.setdefault((name or "").strip() or str(number), []).extend(fixes)
    if not tracks:
        raise InputError("holds no point with a time; expected a recorded track")
    spans = sorted((min(fixes)[0], max(fixes)[0]) for fixes in tracks.values())
    if vessel is not None or any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
        return tracks[choose_name("--own-ship", vessel, tracks)]
    return [fix for fixes in tracks.values() for fix in fixes]


def _is_fix(point: Any) -> bool:
    is_on_earth = abs(point.latitude) <= 90 and abs(point.longitude) <= 180
    return is_on_earth and point.type_of_gpx_fix != "none"


def parse_nmea(text: str) -> Fixes:
    """The fixes of RMC, GGA, GLL and GNS sentences, on the dates that RMC or ZDA give."""
    found, rows, damaged, lost = [], [], [], []
    for number, line in numbered_lines(text):
        sentences = [(number, match[0], bool(match[1])) for match in _SENTENCE.finditer(line)]
        found += sentences
        # What is left of a fix that has lost its start.
        if not sentences and _PLACE.search(line) and not _ANY_SENTENCE.search(line):
            damaged.append(number)
    # Where a receiver sends checksums, a sentence without one was cut short.
    is_checked = 2 * sum(has_sum for *_, has_sum in found) > len(found)
    for number, sentence, has_sum in found:
        if (message := _parsed(sentence, has_sum)) is None or (is_checked and not has_sum):
            damaged.append(number)
            continue
        place, clock = _place(message), getattr(message, "time", None)
        if message.msgID != "ZDA" and not (place and isinstance(clock, time)):
            lost.append(number)
        elif isinstance(clock, time):
            seconds = seconds_of(datetime.combine(date(1970, 1, 1), clock))
            rows.append((seconds, _midnight(message), *(place or (np.nan, np.nan))))
    warn_left_out(len(damaged), "sentence", "with damage", listed(damaged))
    warn_left_out(len(lost), "sentence", "with no fix", listed(lost))
    clocks, midnights, latitudes, longitudes = np.array(rows).reshape(-1, 4).T
    if np.isnan(latitudes).all():
        raise InputError(
            "holds no fix; expected RMC, GGA, GLL or GNS sentences (AIS sentences have no time of "
            "their own, so decode them to CSV)"
        )
    fixes = np.column_stack([_on_dates(clocks, midnights), latitudes, longitudes])
    fixes = fixes[~np.isnan(latitudes)]
    # A receiver sends each fix in several sentences, which may round it differently.
    is_again = (np.abs(np.diff(fixes, axis=0)) < (1e-6, 2e-4, 2e-4)).all(axis=1)
    return list(map(tuple, fixes[np.append(True, ~is_again)].tolist()))


def _parsed(sentence: str, has_sum: bool) -> Any:
    from pynmeagps import NMEAReader, exceptions

    try:
        whole = sentence if has_sum else sentence + "*00"
        return NMEAReader.parse(whole.encode(), validate=int(has_sum))
    except (exceptions.NMEAParseError, exceptions.NMEATypeError):
        return None


def _place(message: Any) -> tuple[float, float] | None:
    fields = vars(message)
    latitude, longitude = fields.get("lat"), fields.get("lon")
    is_void = fields.get("status") == "V" or fields.get("quality") == 0
    if is_void or set(fields.get("posMode") or "A") == {"N"}:
        return None
    if fields.get("NS") not in ("N", "S") or fields.get("EW") not in ("E", "W"):
        return None
    if not (isinstance(latitude, float) and isinstance(longitude, float)):
        return None
    return (latitude, longitude) if abs(latitude) <= 90 and abs(longitude) <= 180 else None


def _midnight(message: Any) -> float:
    try:
        if message.msgID == "ZDA":
            day = date(whole_year(message.year), message.month, message.day)
        else:
            day = message.date
        return seconds_of(datetime.combine(day, time()))
    except (AttributeError, TypeError, ValueError, OverflowError):
        return np.nan


def _on_dates(clocks: Array, midnights: Array) -> Array:
    """A sentence with no date follows on from the last that has one, or leads up to the first."""
    times = np.unwrap(clocks, period=DAY_S)
    dated = np.flatnonzero(~np.isnan(midnights))
    if not len(dated):
        return times - times.min() // DAY_S * DAY_S
    nearest = dated[np.maximum(np.searchsorted(dated, np.arange(len(times)), "right") - 1, 0)]
    days = np.round((times - clocks) / DAY_S)
    return midnights[nearest] + (days - days[nearest]) * DAY_S + clocks
