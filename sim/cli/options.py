"""What the options that several commands share ask for."""

import argparse
import math
from dataclasses import replace
from typing import Any

from sim.cli.reading import PACKING, chosen, columns_from
from sim.cli.usage.reading import COLUMN_ROLES
from tracker import Scans, SearchBounds, Sensor, read_scans
from tracker.errors import log
from tracker.files.tables.options import CHOICES
from tracker.files.text import shown_name
from tracker.geometry import TWO_PI
from tracker.mlpda.calibration import calibrate, given_sensor
from tracker.models.sensor import BY_DETECTION, BY_SNR
from tracker.wording.display import counted

SEARCH_OPTIONS = ("min_range_m", "max_range_m", "max_speed_m_s", "false_track_probability")
_SCAN_OPTIONS = (
    "start", "end", *CHOICES, "own_ship", "sensor", "own_ship_file", "sensor_astern_m",
    "bearings_from", "bearing_correction_deg", "keep_wild_fixes", *PACKING,
)  # fmt: skip


def changes_from(options: argparse.Namespace) -> dict[str, Any]:
    # Scenarios need Pydantic, which `track` should not wait for.
    from sim.settings.tables import parse_assignment

    return dict(map(parse_assignment, options.set))


def check_sensor(options: argparse.Namespace) -> None:
    """Refuse bad sensor options before any file is read."""
    given_sensor(_given(options), options.sector_deg, options.q2)


def bounds_from(options: argparse.Namespace) -> SearchBounds:
    return SearchBounds(options.min_range_m, options.max_range_m, options.max_speed_m_s)


def scans_from(path: str, options: argparse.Namespace) -> Scans:
    """The scans in a file, or on standard input if its name is "-"."""
    columns, source = columns_from(options, COLUMN_ROLES), shown_name(path)
    scans = read_scans(path, columns=columns, **chosen(options, _SCAN_OPTIONS))
    first, width = Sensor(1, sector_deg=options.sector_deg or (0, 360)).sector
    if outside := int(((scans.bearings - first) % TWO_PI > width + 0.05).sum()):
        log.warning("%s: it has %s outside the sector given", source, counted(outside, "bearing"))
    if options.no_amplitudes:
        return replace(scans, amplitudes=None)
    if scans.amplitudes is not None and _given(options).keys().isdisjoint(BY_SNR):
        log.warning(
            "%s: its amplitudes are not used; give --snr-db, --pfa and --cell-deg to use them",
            source,
        )
    return scans


def sensor_from(
    options: argparse.Namespace, scans: Scans, stationary: bool = False
) -> tuple[Sensor, str | None]:
    """The sensor as the options give it, with the rest worked out from the scans, and its words."""
    sensor, is_assumed = calibrate(
        scans,
        _given(options),
        options.sector_deg,
        options.q2,
        bounds_from(options),
        options.false_track_probability,
        stationary,
    )
    return sensor, _as_options(options, sensor, "assumed in part" if is_assumed else "worked out")


def _as_options(options: argparse.Namespace, sensor: Sensor, how: str) -> str | None:
    """The sensor as options that give it again, unless it was given whole."""
    given = _given(options)
    if len(given) == len(BY_DETECTION):
        return None
    values = {name: getattr(sensor, name) for name in BY_DETECTION}
    if sensor.snr_db is not None:
        cell = sensor.sigma_deg * math.sqrt(12)
        values = dict(zip(BY_SNR, (sensor.snr_db, sensor.pfa, cell), strict=True))
    words = {name: f"--{name.replace('_', '-')} {value:g}" for name, value in values.items()}
    found = [word for name, word in words.items() if name not in given]
    if options.sector_deg is None and sensor.sector[1] < TWO_PI:
        found.append("--sector-deg {:g} {:g}".format(*sensor.sector_deg))
    kept = f", with {' '.join(words[name] for name in given)} as given" if given else ""
    return f"{' '.join(found)} {how}{kept}"


def _given(options: argparse.Namespace) -> dict[str, Any]:
    return chosen(options, BY_DETECTION + BY_SNR)
