"""What a scenario holds. docs/scenarios.md describes each key."""

from collections.abc import Mapping
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from eavesdropper import Eavesdropper
from sim.settings.plain import plain_changes
from sim.settings.sonar import Sonar, redescribed
from sim.settings.sources import Source, label_of, load_table
from sim.settings.tables import Pair, Period, Section, assigned, flattened, nested, validated
from tracker import InputError, Protector, SearchBounds
from tracker.files.dates import parse_time
from tracker.files.text import PathLike, located
from tracker.models.measurement import MeasurementModel
from tracker.models.transition import MAX_PROCESS_NOISE, TransitionModel
from tracker.wording.choices import SETTINGS
from tracker.wording.display import html_summary, named

FORMAT = "backbearing.scenario/1"
MAX_SEED = 2**63 - 1

Probability = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(ge=0, le=1e8)]
Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
Speed = Annotated[float, Field(ge=0, le=1000)]
Degrees = Annotated[float, Field(ge=-720, le=720)]
Digits = Annotated[int, Field(ge=1, le=17)]
Seed = Annotated[int, Field(ge=0, le=MAX_SEED)]


class Turn(Section):
    """One of a vessel's `turns`."""

    time_s: Seconds
    angle_deg: Degrees = 0.0
    speed_m_s: Speed | None = None


class _Course(Section):
    """The keys of a vessel that sails from a start."""

    east_m: Metres = 0.0
    north_m: Metres = 0.0
    speed_m_s: Speed = 0.0
    course_deg: Degrees = 0.0
    turns: list[Turn] = []
    turn_rate_deg_s: Annotated[float, Field(ge=1e-3, le=360)] | None = None
    steady_turn_deg_s: Annotated[float, Field(ge=-90, le=90)] = 0.0
    wander_deg: Annotated[float, Field(ge=0, le=90)] = 0.0
    wander_speed: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    wander_time_s: Period = 120.0


class Vessel(_Course):
    """A scenario's [platform] or [target] table: a start with turns, or a file of positions."""

    file: str | None = None
    mmsi: str | None = None
    start: float | None = Field(default=None, alias="from")
    end: float | None = Field(default=None, alias="to")
    columns: dict[str, str | int] = {}
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "hhmmss"] | None = None
    position_unit: Literal["m", "km", "yd", "ft", "nm", "ddmm"] | None = None
    sheet: str | None = None
    zip_member: str | None = None

    @field_validator("start", "end", mode="before")
    @classmethod
    def _as_seconds(cls, value: Any) -> Any:
        if isinstance(value, date | time) and not isinstance(value, datetime):
            raise InputError(f"is {value}; expected a date and a time, such as 2016-01-12T14:05:00")
        return parse_time(value) if isinstance(value, str | datetime) else value

    @field_validator("mmsi", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        of_course = self.model_fields_set & _Course.model_fields.keys()
        if self.file is None and self.model_fields_set - of_course:
            raise InputError(
                "has keys that describe a file of positions; expected the key 'file' too"
            )
        if self.file is not None and of_course:
            raise InputError(f"has both 'file' and {min(of_course)!r}; expected one or the other")
        times = [turn.time_s for turn in self.turns]
        if times != sorted(set(times)):
            raise InputError(f"the turns are at {times} s; expected increasing times")
        return self


class Population(Section):
    """A scenario's [population] table, which draws the platform and the target from the seed."""

    kind: Literal["standard"] = "standard"
    turn_time_s: Annotated[float, Field(gt=0, lt=800)] | None = None


class Tracker(Section):
    """A scenario's [tracker] table: which of ours runs, and when it reports."""

    method: Literal["ml-pda", "pdaf", "ekf", "ukf"] = "ml-pda"
    process_noise: Annotated[float, Field(ge=0, le=MAX_PROCESS_NOISE)] = 0.0
    process_noise_model: Literal["continuous", "discrete"] = "continuous"
    first_report_s: Period | None = None
    report_period_s: Period | None = None
    reports: Annotated[int, Field(ge=1, le=10**6)] | None = None
    window_s: Period | None = None
    false_track_probability: Annotated[float, Field(ge=1e-12, le=0.99)] = 0.01
    min_range_m: float = SearchBounds.min_range_m
    max_range_m: float = SearchBounds.max_range_m
    max_speed_m_s: float = SearchBounds.max_speed_m_s

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.reports and (self.first_report_s or not self.report_period_s):
            raise InputError(
                "has 'reports'; expected report_period_s with it, and no first_report_s"
            )
        self.bounds()
        return self

    def bounds(self) -> SearchBounds:
        return SearchBounds(self.min_range_m, self.max_range_m, self.max_speed_m_s)


class Policy(Section):
    """A scenario's [policy] table: what is published in place of each report."""

    name: Literal["none", "round", "circle", "class", "states", "fewer", "noise", "mask"] = "none"
    strength: Annotated[float, Field(ge=0.01, le=100)] | None = None
    digits: Digits | None = None
    every: Annotated[int, Field(ge=1, le=10**6)] | None = None

    def setting(self) -> dict[str, Any]:
        """This policy's own setting, if given. A grid may set another's for every point."""
        own = (key for key, (owners, *_) in SETTINGS.items() if self.name in owners)
        return {key: getattr(self, key) for key in own if getattr(self, key) is not None}

    @property
    def label(self) -> str:
        return ", ".join([self.name, *(f"{k} {v:g}" for k, v in self.setting().items())])

    @property
    def is_random(self) -> bool:
        return self.name in ("noise", "mask")

    @property
    def keeps_matrix(self) -> bool:
        """Whether the matrix that is sent is still the tracker's."""
        return self.name in ("none", "round", "fewer")

    def protector(self, seed: int) -> Protector | None:
        return None if self.name == "none" else Protector(self.name, seed=seed, **self.setting())


class Channel(Section):
    """A scenario's [channel] table: how reports are sent and overheard."""

    latency_s: Seconds = 0.0
    jitter_s: Seconds = 0.0
    intercept_probability: Probability = 1.0
    matrix: Literal["fim", "covariance"] | None = None
    frame: Literal["endpoints", "position_velocity"] | None = None
    digits: Digits | None = None
    state_digits: Digits | None = None
    float32: bool = False
    declare_digits: bool = True
    entry_loss: Probability = 0.0
    part: Literal["whole", "position", "diagonal"] = "whole"


class Listener(Section):
    """A scenario's [eavesdropper] table."""

    method: Literal["default", "paper"] = "default"
    turn_time_s: float | None = None
    alpha_bounds: Pair | None = None
    speed_bounds_m_s: Pair | None = None
    tracker_kind: str | None = None
    sigma_deg: float | None = None
    process_noise: float | None = None
    scan_period_s: float | None = None
    answers: Annotated[int, Field(ge=2, le=10_000)] | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.eavesdropper()
        return self

    def eavesdropper(
        self, measurement: MeasurementModel | None = None, transition: TransitionModel | None = None
    ) -> Eavesdropper:
        alpha, speed = (
            (b[0], b[1]) if b else None for b in (self.alpha_bounds, self.speed_bounds_m_s)
        )
        return Eavesdropper(
            method=self.method,
            turn_time=self.turn_time_s,
            alpha_bounds=alpha,
            speed_bounds=speed,
            tracker_kind=self.tracker_kind,
            sigma_deg=self.sigma_deg,
            process_noise=self.process_noise,
            scan_period=self.scan_period_s,
            measurement=measurement,
            transition=transition,
        )


class Link(Section):
    """Everything downstream of the sonar, and the seed that it draws from."""

    seed: Seed = 0
    tracker: Tracker = Tracker()
    policy: Policy = Policy()
    channel: Channel = Channel()
    eavesdropper: Listener = Listener()


class Scenario(Link):
    """A validated scenario. Get one from `load_scenario`."""

    format: Literal["backbearing.scenario/1"] = Field(description=f'format = "{FORMAT}"')
    name: str = "scenario"
    description: str = ""
    duration_s: Period | None = None
    population: Population | None = None
    platform: Vessel | None = None
    target: Vessel | None = None
    sonar: Sonar = Sonar()

    @model_validator(mode="after")
    def _one_world(self) -> Self:
        for name in ("platform", "target"):
            if self.population is None and getattr(self, name) is None:
                raise InputError(f"the table [{name}] is missing; expected it, or [population]")
            if self.population is not None and getattr(self, name) is not None:
                raise InputError(f"has both [population] and [{name}]; expected one or the other")
        return self

    def table(self) -> dict[str, Any]:
        """The keys that were given, as they would stand in a file."""
        return self.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)

    def changed(self, changes: Mapping[str, Any], folder: PathLike = Path()) -> "Scenario":
        """A copy with some dotted keys set, such as ``{"sonar.pd": 0.7}``."""
        return _built(self.table(), changes, Path(folder), Path(folder))

    def __repr__(self) -> str:
        return f"<Scenario {named(self.name)}, seed {self.seed}>"

    def _repr_html_(self) -> str:
        keys = flattened(self.table()).items()
        facts = {key: str(value) for key, value in keys if key not in ("format", "name")}
        return html_summary(f"Scenario {named(self.name)}", facts)


def load_scenario(source: Scenario | Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a TOML file, a bundled name or a dict, with any dotted keys in `changes` set.

    A dict has the file's keys, nested or dotted, and needs no `format`.
    """
    return load_scenario_from(Path(), source, changes)


def load_scenario_from(
    folder: Path, source: Scenario | Source, changes: Mapping[str, Any] | None
) -> Scenario:
    """As `load_scenario`, where the source and any path in `changes` start from `folder`."""
    if isinstance(source, Scenario):
        return source.changed(plain_changes(changes), folder)
    table, own_folder = load_table(source, "scenarios", folder)
    with located(label_of(source, "scenarios")):
        return _built(nested(table), changes, own_folder, folder)


def _built(
    table: dict[str, Any], changes: Mapping[str, Any] | None, folder: Path, changes_folder: Path
) -> Scenario:
    """The scenario of a table that is the caller's own copy."""
    changes = plain_changes(changes)
    if isinstance(table.get("sonar"), dict):
        table["sonar"] = redescribed(
            table["sonar"], {key.removeprefix("sonar.") for key in changes}
        )
    assigned(table, changes)
    for name in ("platform", "target"):
        vessel = table.get(name)
        if isinstance(vessel, dict) and isinstance(vessel.get("file"), str):
            start = changes_folder if changes.keys() & {name, f"{name}.file"} else folder
            vessel["file"] = str((start / vessel["file"]).absolute())
    return validated(Scenario, table)
