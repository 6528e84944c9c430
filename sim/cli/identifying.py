"""`identify`."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from tqdm import tqdm

from eavesdropper import Eavesdropper, Identification
from sim.cli.output import bar_options, complain, show
from sim.cli.process import BAD_INPUT, exiting_on_termination
from sim.cli.reading import report_reading_from, reports_in
from sim.outputs.answer_rows import answer_facts
from sim.outputs.exports import WRITERS, export
from sim.outputs.ownership import PICTURES, check_export
from sim.outputs.wording import headline
from tracker import InputError, Report
from tracker.errors import log
from tracker.files.dates import parse_time
from tracker.files.text import located, shown_name
from tracker.geometry.projection import Origin

_MOST_PLOTTED = 12


def identify_command(options: argparse.Namespace) -> int:
    listener = Eavesdropper(
        method=options.method,
        turn_time=None if options.turn_time is None else parse_time(options.turn_time),
        alpha_bounds=options.alpha_bounds,
        speed_bounds=options.speed_bounds_m_s,
        tracker_kind=options.tracker_kind,
        sigma_deg=options.sigma_deg,
        process_noise=options.process_noise,
        scan_period=options.scan_period_s,
        progress=partial(tqdm, **bar_options("turn")),
    )
    for path in options.export:
        check_export(path, "export", WRITERS, [options.file])
    if options.plot:
        check_export(options.plot, "picture", PICTURES, [options.file])
    origin = Origin(*options.origin) if options.origin else None
    answers: dict[str, Identification] = {}
    latest: dict[str, Report] = {}
    reports = reports_in(options.file, report_reading_from(options), lambda _: options.each)

    def take(report: Report | InputError) -> str:
        if isinstance(report, InputError):
            raise report
        listener.add(_placed(report, origin, options.export))
        if options.plot and report.times[-1] >= latest.get(report.track, report).times[-1]:
            latest[report.track] = report
        return report.track

    def answer(track: str) -> None:
        found = answers[track] = listener.result(track)
        if options.json:
            print(found.to_json(), flush=True)
        else:
            show(f"{track}: {headline(found)}", answer_facts(found))

    write_files = partial(_write_files, answers, latest, options)
    source, status = shown_name(options.file), 0
    if options.each:
        with _ending_with(write_files), located(source):
            for number, report in reports:
                try:
                    track = take(report)
                except InputError as error:
                    place = f"{source}, line {number}" if number else source
                    complain("error", f"{place}: {error}")
                    status = BAD_INPUT
                else:
                    answer(track)
        return status
    with located(source):
        for _, report in reports:
            take(report)
        for track in listener.tracks:
            listener.check_turn_time(track)
    try:
        for track in tqdm(listener.tracks, **bar_options("track")):
            answer(track)
    except BrokenPipeError:
        if options.export or options.plot:
            answers.update((track, listener.result(track)) for track in listener.tracks)
            write_files()
        raise
    write_files()
    return 0


@contextmanager
def _ending_with(write_files: Callable[[], None]) -> Iterator[None]:
    """A live stream often has no end but Ctrl-C, so its files are written however it stops."""
    with exiting_on_termination():
        try:
            yield
        finally:
            try:
                write_files()
            except KeyboardInterrupt:
                # Ctrl-C stops the sender too, so it may land just after the stream's end.
                write_files()
                raise


def _placed(report: Report, origin: Origin | None, exports: list[str]) -> Report:
    """The report with an origin, if it has none and one is given or needed."""
    if report.origin is None and origin is None:
        for path in (path for path in exports if not path.lower().endswith(".csv")):
            raise InputError(
                f"the track is in local metres; expected --origin LAT LON to write {path}"
            )
    if origin and report.origin not in (None, origin):
        log.warning("--origin does not apply to reports that have their own")
    return replace(report, origin=origin) if origin and not report.origin else report


def _write_files(
    by_track: dict[str, Identification], latest: dict[str, Report], options: argparse.Namespace
) -> None:
    if not (answers := list(by_track.values())):
        return
    for path in options.export:
        export(answers, path)
    if options.plot:
        from sim.outputs.plots.style import export_picture
        from sim.outputs.plots.tracks import Scene, tracks_figure

        if len(answers) > _MOST_PLOTTED:
            log.warning("the picture shows the first %d of %d tracks", _MOST_PLOTTED, len(answers))
        scenes = (Scene(answer, latest[answer.track]) for answer in answers[:_MOST_PLOTTED])
        export_picture(tracks_figure(*scenes), options.plot)
