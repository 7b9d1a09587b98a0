"""Messages and progress, all on standard error."""

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

from viterbium.scripts import commands

_console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
_SECONDS_BETWEEN_LINES = 10
_reading = [""]
_OTHER_NAMES = {"ebn0_db": "ebn0"}


def flag_of(name: str) -> str:
    """The command-line spelling of a parameter."""
    return "--" + _OTHER_NAMES.get(name, name).replace("_", "-")


def respell(message: str) -> str:
    """Write the Python parameters that a message names as options.

    Examples
    --------
    >>> respell("drop `max_frame`, or give `status=False` and `engine='model'`")
    'drop --max-frame, or give --no-status and --engine model'
    """

    def spell(match: re.Match[str]) -> str:
        name, value = match[1], match[2]
        if name in commands.NAMES:
            return match[0]
        if value in (None, "True", "False"):
            return flag_of(f"no_{name}" if value == "False" else name)
        value = value.strip("'")
        return flag_of(name) + ("=" if "," in value else " ") + value

    return re.sub(r"`([a-z][a-z0-9_]*)(?:=([^`]+))?`", spell, message)


def say(message: str) -> None:
    """Print one line."""
    _console.print(respell(message))


def warn(message: str) -> None:
    """Print one warning."""
    say(f"warning: {message}")


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else say)(record.getMessage())


def show_logs() -> None:
    """Print what the library says about its long steps."""
    logger = logging.getLogger("viterbium")
    logger.handlers, logger.propagate = [_LogLines()], False
    logger.setLevel(logging.INFO)


def reading_display() -> Callable[[str], None] | None:
    """A call that puts a line beside the progress. Only a terminal shows one."""

    def show(line: str) -> None:
        _reading[0] = f" ({line})"

    return show if _console.is_terminal else None


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal, else a line now and then. Yields a call for the amount done."""
    if _console.is_terminal:
        columns = (SpinnerColumn(), *Progress.get_default_columns(), TimeElapsedColumn())
        columns = columns if total else (*columns[:2], columns[-1])  # there is no share to draw
        with Progress(*columns, console=_console, transient=True, redirect_stdout=False) as bar:
            task, _reading[0] = bar.add_task(label, total=total), ""
            yield lambda done: bar.update(
                task,
                completed=done,
                description=label if total else f"{label}: {done:,.0f}{_reading[0]}",
            )
        return
    amount, ended, start = 0.0, threading.Event(), time.monotonic()

    def update(done: float) -> None:
        nonlocal amount
        amount = done

    def report() -> None:
        shown, wait = None, _SECONDS_BETWEEN_LINES
        while not ended.wait(wait):
            done = f"{amount / total:.0%} " if total else f"{amount:,.0f} " * bool(amount)
            say(f"{label}: {done}after {time.monotonic() - start:,.0f} s")
            # A pipe may be idle for days, so lines with no news become rarer.
            shown, wait = amount, 2 * wait if amount == shown else _SECONDS_BETWEEN_LINES

    # One step, such as the search of a frame, may take minutes, so a thread keeps the time.
    threading.Thread(target=report, daemon=True).start()
    try:
        yield update
    finally:
        ended.set()
