"""What a platform chooses to publish in place of its tracker's reports."""

import os
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from tracker.errors import InputError, log, quoted, require_between, require_whole, suggestion
from tracker.files.report_files import each_report
from tracker.files.text import PathLike
from tracker.policies import naive
from tracker.policies.estimate import Withheld
from tracker.policies.mask import Mask
from tracker.policies.memory import TrackMemory
from tracker.policies.sent_log import read_log
from tracker.report import Report
from tracker.wording.choices import POLICIES, SETTINGS


class Protector:
    """A policy at work on reports of any number of tracks, given one at a time as they are made.

    Calling it gives the message to send, or None.

    Parameters
    ----------
    policy : one of `POLICIES`. The "mask" is made for one passive track on a steady clock, and
        logs a warning at any sign of more. docs/publishing.md measures what each policy leaks.
    strength : for "mask" and "noise": more adds more noise, and costs more of the target's accuracy
    digits : for "round": the significant digits kept in the matrix
    every : for "fewer": one report in this many is sent
    seed : for tests and studies only, since whoever knows it can take the noise off
    resume : for "mask": the messages sent before a restart, so that their noise carries on. A
        torn last line of a file of them is repaired.

    Attributes
    ----------
    withheld : how many reports could not be protected, for each reason
    """

    def __init__(
        self,
        policy: str = "mask",
        *,
        strength: float | None = None,
        digits: int | None = None,
        every: int | None = None,
        seed: int | None = None,
        resume: Iterable[Report] | PathLike | None = None,
    ) -> None:
        if not isinstance(policy, str) or policy not in POLICIES:
            raise InputError(f"policy is {quoted(policy)}; {suggestion(str(policy), POLICIES)}")
        if seed is not None:
            seed = require_whole("seed", seed, 0, 10**40)
        if resume is not None and policy != "mask":
            raise InputError(f"resume is given with the policy {policy!r}; expected 'mask'")
        setting = _setting(policy, {"strength": strength, "digits": digits, "every": every})
        source = random.SystemRandom() if seed is None else random.Random(seed)
        self.withheld: Counter[str] = Counter()
        self._apply: Callable[[Report], Report | None]
        self._limits: list[str] = []
        self._warned = 0
        match policy:
            case "mask":
                if isinstance(resume, str | os.PathLike):
                    mask = Mask(setting, source, *read_log(resume))
                else:
                    mask = Mask(setting, source, () if resume is None else each_report(resume))
                self._apply, self._limits = mask, mask.scope.limits
            case "noise":
                self._apply = partial(naive.with_fresh_noise, strength=setting, source=source)
            case "round":
                self._apply = partial(naive.rounded, digits=int(setting))
            case "fewer":
                self._apply = partial(naive.fewer, every=int(setting), counts=TrackMemory())
            case "states":
                self._apply = naive.state_alone
            case _:
                self._apply = partial(naive.in_circles, in_classes=policy == "class")

    def __call__(self, report: Report) -> Report | None:
        try:
            return self.apply(report)
        except Withheld as refusal:
            if self.withheld[str(refusal)] == 1:
                log.warning(
                    "the report of track %s at %.15g s is withheld, as is any other like it: %s",
                    *(quoted(report.track), report.times[-1], refusal),
                )
            return None

    def apply(self, report: Report) -> Report | None:
        """As a call, but raises `tracker.policies.Withheld` for a report that is withheld."""
        try:
            return self._apply_quietly(report)
        finally:
            for limit in self._limits[self._warned :]:
                log.warning("%s Encrypt these messages if the sensor must not be found.", limit)
            self._warned = len(self._limits)

    def _apply_quietly(self, report: Report) -> Report | None:
        """As `apply`, with no warning of what the mask does not cover. Simulations call it."""
        if not isinstance(report, Report):
            raise InputError(f"found {quoted(report)} among the reports; expected a tracker.Report")
        # A filter accepts a track whose range is unobservable, and would publish it.
        statuses = (None, "target", "unobservable") if report.accepted else (None, "target")
        try:
            if report.accepted is False or report.status not in statuses:
                raise Withheld("the tracker did not accept it")
            return self._apply(report)
        except Withheld as refusal:
            self.withheld[str(refusal)] += 1
            raise


def protect(
    reports: Report | Iterable[Report] | PathLike,
    policy: str = "mask",
    *,
    strength: float | None = None,
    digits: int | None = None,
    every: int | None = None,
    seed: int | None = None,
    resume: Iterable[Report] | PathLike | None = None,
) -> Iterator[Report]:
    """The messages to send in place of some reports, or of a file of them.

    The options are those of `Protector`. A report that cannot be protected is left out, with a
    warning.
    """
    protector = Protector(
        policy, strength=strength, digits=digits, every=every, seed=seed, resume=resume
    )
    return filter(None, map(protector, each_report(reports)))


def _setting(policy: str, given: dict[str, float | None]) -> float:
    """The value of the policy's one setting. A setting of another policy is a mistake."""
    chosen = 0.0
    for name, (owners, default, low, high) in SETTINGS.items():
        value = given[name]
        if policy in owners:
            require = require_whole if isinstance(default, int) else require_between
            chosen = require(name, default if value is None else value, low, high)  # type: ignore[arg-type]
        elif value is not None:
            raise InputError(
                f"{name} is given with the policy {policy!r}; expected "
                f"{' or '.join(map(repr, owners))}"
            )
    return chosen
