"""The command as a process: Ctrl-C, and standard streams that are closed.

This is loaded before anything slow, so it imports only the standard library.
"""

import atexit
import errno
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def run_guarded(command: "Callable[[Interrupts], int]", owns_process: bool) -> int:
    """The command's exit status, or the one that says why it was cut short."""
    _prepare_streams()
    if owns_process:
        # Python would search the libraries' lasting objects for cycles again and again.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        if sys.platform == "win32" and not sys.stdout.isatty():
            _name_broken_pipes(sys.stdout)
    with Interrupts(owns_process) as interrupts:
        try:
            return command(interrupts)
        except BaseException as error:
            # Compiled libraries may turn an interrupt into an error of their own.
            if isinstance(error, KeyboardInterrupt) or interrupts.came:
                interrupts.announce()
                return INTERRUPTED
            if isinstance(error, BrokenPipeError):
                return PIPE_CLOSED
            raise
        finally:
            _drop_unsent()


class Interrupts:
    """Makes Ctrl-C end a command with one line, wherever it lands.

    Until `is_working` is set there is nothing to lose, so a process of our own ends at once.
    """

    def __init__(self, owns_process: bool) -> None:
        self.message, self.came, self.is_working = "interrupted", False, False
        self._in_charge = owns_process and _is_unclaimed(signal.SIGINT)
        self._other_hook = sys.unraisablehook

    def __enter__(self) -> "Interrupts":
        if self._in_charge:
            signal.signal(signal.SIGINT, self._on_signal)
            sys.unraisablehook = self._on_unraisable
        return self

    def __exit__(self, *_: object) -> None:
        if self._in_charge:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            sys.unraisablehook = self._other_hook
            atexit.register(signal.signal, signal.SIGINT, signal.SIG_DFL)

    def announce(self) -> None:
        with suppress(OSError):
            print(f"backbearing: stopped: {self.message}", file=sys.stderr, flush=True)

    def _on_signal(self, *_: object) -> None:
        self.came = True
        if self.is_working:
            raise KeyboardInterrupt
        self.announce()
        os._exit(INTERRUPTED)

    def _on_unraisable(self, unraisable: Any) -> None:
        """Python drops an interrupt that lands in a finaliser or in a callback from LLVM."""
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            again = threading.Timer(0.02, _interrupt)
            again.daemon = True
            again.start()
        elif not self.came:
            self._other_hook(unraisable)


def _interrupt() -> None:
    """On Windows `os.kill` would end the process outright. Elsewhere only it breaks off a wait."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


def _name_broken_pipes(stream: Any) -> None:
    """Windows reports a write to a closed pipe as an invalid argument."""

    def guarded(method: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            try:
                return method(*arguments)
            except OSError as error:
                if error.errno == errno.EINVAL:
                    raise BrokenPipeError(errno.EPIPE, error.strerror) from None
                raise

        return call

    stream.write, stream.flush = guarded(stream.write), guarded(stream.flush)


@contextmanager
def exiting_on_termination() -> Iterator[None]:
    """Let the block tidy up after `kill`, Ctrl-Break or a closed terminal, as after Ctrl-C."""
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = list(filter(_is_unclaimed, numbers))
    for number in numbers:
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _prepare_streams() -> None:
    """Send what is printed on a closed stream nowhere, and never into the next file opened."""
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        if hasattr(stream := getattr(sys, name), "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _drop_unsent() -> None:
    """Python flushes the streams once more as it ends, and would complain of one that fails."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _is_unclaimed(number: int) -> bool:
    in_main_thread = threading.current_thread() is threading.main_thread()
    usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
    return in_main_thread and signal.getsignal(number) == usual
