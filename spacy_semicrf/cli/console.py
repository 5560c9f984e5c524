"""What the commands print, and the keys that they read. What they quote must not be able to steer the terminal."""

import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile

import typer

_END_OF_INPUT = "\x04"  # Ctrl-D
# Control codes but for the line feed, and those that turn the direction of writing.
_STEERING = re.compile("[\0-\t\v-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _STEERING.sub(" ", text)


def show(result: str) -> None:
    print(printable(result))


def say(message: str) -> None:
    """Print a message about progress, to standard error and so apart from results."""
    print(printable(message), file=sys.stderr, flush=True)


def on_one_line(text: object) -> str:
    return " ".join(str(text).split())


@contextmanager
def key_presses() -> Iterator[Iterator[str]]:
    """Yield the terminal's keys as they are pressed. `typer.getchar` would lose those that come between its calls."""
    if sys.platform == "win32":
        yield iter(typer.getchar, "")
        return
    import termios
    import tty

    settings = termios.tcgetattr(terminal := sys.stdin.fileno())
    tty.setcbreak(terminal, termios.TCSANOW)
    try:
        chunks = iter(lambda: os.read(terminal, 64), b"")
        without_arrow_keys = (chunk for chunk in chunks if b"\x1b" not in chunk)
        letters = (key for chunk in without_arrow_keys for key in chunk.decode(errors="ignore"))
        yield takewhile(lambda key: key != _END_OF_INPUT, letters)
    finally:
        termios.tcsetattr(terminal, termios.TCSADRAIN, settings)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print warnings and errors as single lines, and letters that the console lacks by their codes."""
    said = set[str]()  # cross-validation meets all that training has

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if (line := on_one_line(message).removeprefix("[semicrf_ner] ")) not in said:
            said.add(line)
            say(f"Warning: {line}")

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _exiting_on_signals():
        warnings.showwarning = show_warning
        try:
            yield
        except BrokenPipeError:  # such as from `| head`, which typer ends quietly
            raise
        except (ValueError, OSError, ImportError) as error:
            say(f"Error: {on_one_line(error)}")
            raise typer.Exit(1) from None


@contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the command as Ctrl-C does, so that it stops its workers and tidies up."""
    is_main = threading.current_thread() is threading.main_thread()  # no other may set a handler
    numbers = [each for each in signal.Signals if is_main and each.name in ("SIGTERM", "SIGHUP")]
    unhandled = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]  # not so under nohup
    for number in unhandled:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)
