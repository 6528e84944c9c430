"""A scenario's [sonar] table, and what a change to one key does to the others."""

import math
from typing import Any, Self

from pydantic import model_validator

from sim.settings.tables import Pair, Period, Section, validated
from tracker import InputError, Sensor
from tracker.errors import log, require_between
from tracker.files.text import located
from tracker.models.sensor import BY_DETECTION, BY_SNR

_BY_DETECTION, _BY_SNR = set(BY_DETECTION), set(BY_SNR)
# Beside an SNR, the keys of each pair say one thing in two ways.
_SAME = {("clutter_per_deg", "pfa"): "the threshold", ("sigma_deg", "cell_deg"): "a cell's width"}
ALTERNATIVE = {key: other for pair in _SAME for key, other in (pair, pair[::-1])}
# A bearing is uniform across its cell, so the cell is this many standard deviations wide.
_CELL_SIGMAS = math.sqrt(12)
_LEAST_PFA, _MOST_PFA = 1e-12, 0.99


class Sonar(Section):
    """A scenario's [sonar] table."""

    period_s: Period = 4.0
    sigma_deg: float = 1.0
    pd: float = 0.9
    clutter_per_deg: float = 0.03
    snr_db: float | None = None
    pfa: float = 0.05
    cell_deg: float = _CELL_SIGMAS
    amplitudes: bool = True
    sector_deg: Pair = [0.0, 360.0]
    q2: float | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.model_fields_set
        if self.snr_db is None and given & _BY_SNR:
            raise InputError(f"has {min(given & _BY_SNR)!r}; expected snr_db too")
        if self.snr_db is not None and "pd" in given:
            raise InputError(
                "has both 'pd' and 'snr_db'; expected one or the other, since the SNR fixes the "
                "probability of detection"
            )
        for (first, second), what in _SAME.items():
            if {first, second} <= given:
                raise InputError(
                    f"has both {first!r} and {second!r}; expected one or the other, since each "
                    f"fixes {what}"
                )
        self.sensor()
        return self

    def sensor(self) -> Sensor:
        sector = (self.sector_deg[0], self.sector_deg[1])
        if self.snr_db is None:
            return Sensor(
                self.sigma_deg, self.pd, self.clutter_per_deg, sector_deg=sector, q2=self.q2
            )
        given = self.model_fields_set
        if "sigma_deg" in given:
            cell = require_between("beside snr_db, sigma_deg", self.sigma_deg, 0.003, 25)
            cell *= _CELL_SIGMAS
        else:
            cell = require_between("cell_deg", self.cell_deg, 0.01, 90)
        pfa = _pfa_of(self.clutter_per_deg, cell) if "clutter_per_deg" in given else self.pfa
        return Sensor.from_snr(self.snr_db, pfa, cell, sector_deg=sector, q2=self.q2)


def _pfa_of(clutter_per_deg: float, cell_deg: float) -> float:
    """The false-alarm probability in a cell that gives this density of false alarms."""
    pfa = clutter_per_deg * cell_deg
    if pfa < _LEAST_PFA:
        raise InputError(
            f"clutter_per_deg is {clutter_per_deg:g} beside snr_db; expected at least "
            f"{_LEAST_PFA / cell_deg:.3g}, since a threshold that noise never passes stops the "
            "target too. For a sonar with no clutter, give pd in place of snr_db"
        )
    if pfa > _MOST_PFA:
        raise InputError(
            f"clutter_per_deg is {clutter_per_deg:g} beside snr_db, which asks for {pfa:.3g} false "
            f"alarms in each cell of {cell_deg:.3g} degrees, and a cell gives one at most; "
            f"expected under {_MOST_PFA / cell_deg:.4g}, or a smaller cell_deg or sigma_deg"
        )
    return pfa


def redescribed(sonar: dict[str, Any], changed: set[str]) -> dict[str, Any]:
    """The table, made ready for the keys that are about to be set. It keeps what they leave."""
    by_snr, by_detection = changed & _BY_SNR, changed & _BY_DETECTION
    if "snr_db" not in sonar:
        if not by_snr:
            return sonar
        if not by_detection:
            return _by_snr(sonar, changed)
        sonar = {"clutter_per_deg": Sonar().clutter_per_deg} | sonar
    elif by_detection and not by_snr and ("pd" in changed or _BY_DETECTION.isdisjoint(sonar)):
        return _by_detection(sonar, "pd" if "pd" in changed else min(by_detection))
    replaced = {ALTERNATIVE.get(key) for key in changed} | ({"pd"} if by_snr else set())
    return {key: value for key, value in sonar.items() if key not in replaced}


def _by_snr(sonar: dict[str, Any], changed: set[str]) -> dict[str, Any]:
    sensor, rest = _taken_apart(sonar)
    cell = sensor.sigma_deg * _CELL_SIGMAS
    if 0 < (pfa := sensor.clutter_per_deg * cell) < _MOST_PFA:
        return rest | {"cell_deg": cell, "pfa": pfa}
    if "pfa" not in changed:
        log.warning(
            "no threshold gives the scenario's clutter of %g per degree, so with an SNR it has "
            "sonar.pfa = %g; set that or sonar.clutter_per_deg to choose another",
            *(sensor.clutter_per_deg, Sonar().pfa),
        )
    return rest | {"cell_deg": cell}


def _by_detection(sonar: dict[str, Any], key: str) -> dict[str, Any]:
    sensor, rest = _taken_apart(sonar)
    advice = "; set sonar.snr_db with it to keep both" * (key != "pd")
    log.warning("setting sonar.%s replaces the SNR, so the scans have no amplitudes%s", key, advice)
    described = {name: getattr(sensor, name) for name in sorted(_BY_DETECTION)}
    # P_D counts the noise in the target's cell, which the clutter holds from here on.
    return rest | described | {"pd": sensor.excess_pd}


def _taken_apart(sonar: dict[str, Any]) -> tuple[Sensor, dict[str, Any]]:
    """The table's sensor, and the keys that are the same in every description of it."""
    with located("sonar"):
        sensor = validated(Sonar, sonar).sensor()
    return sensor, {k: value for k, value in sonar.items() if k not in _BY_SNR | _BY_DETECTION}
