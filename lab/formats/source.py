"""A file or a pipe, read in pieces as they become available."""

import errno
import io
import os
import select
import signal
import stat
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from viterbium.lab.formats.names import STANDARD_STREAM
from viterbium.sim_model import InputError
from viterbium.toolchain.files import note_inputs

_HEAD_BYTES, _PIPE_BYTES = 1 << 18, 1 << 20
_REFILL_SECONDS, _GATHER_SECONDS = 0.001, 0.02
_HANG_UP = getattr(signal, "SIGHUP", None)  # Windows has none


class _StopReading(BaseException):
    pass


class Source:
    """Bytes, with what progress and diagnosis need to know about them.

    Attributes
    ----------
    size
        A file's length; None for a pipe.
    position
        Bytes read so far.
    head
        The first of them.
    interrupted
        Ctrl-C, or the terminal's closing, has ended a pipe.
    """

    def __init__(
        self, file: io.BufferedIOBase, name: str, size: int | None, can_poll: bool = False
    ) -> None:
        self._file, self.name, self.size, self._can_poll = file, name, size, can_poll
        self.position, self.head = 0, b""
        self.interrupted = self._waiting = False

    def read(self, size: int) -> bytes:
        """Return up to ``size`` bytes, waiting for no more than one; none at the end."""
        data = b""
        try:
            self._waiting = True
            if not self.interrupted:
                data = self._file.read1(size)
            self._waiting = False
            if data and self._can_poll:
                data = self._with_what_waits(data, size)
        except _StopReading:
            pass
        except OSError as error:
            if error.errno != errno.EIO or self.size is not None:
                raise
            self._waiting, self.interrupted = False, True  # the terminal that it read has closed
        self.position += len(data)
        self.head += data[: _HEAD_BYTES - len(self.head)]
        return data

    def _with_what_waits(self, first: bytes, size: int) -> bytes:
        """Small pieces decode slowly, so a busy writer gets a moment to add more."""
        parts, deadline = [first], time.monotonic() + _GATHER_SECONDS
        while (size := size - len(parts[-1])) and parts[-1] and time.monotonic() < deadline:
            if not select.select([self._file], [], [], _REFILL_SECONDS)[0]:
                break
            parts.append(self._file.read1(size))
        return b"".join(parts)

    def read_exactly(self, size: int) -> bytes:
        """Return ``size`` bytes, or fewer at the end."""
        data = b""
        while len(data) < size and (more := self.read(size - len(data))):
            data += more
        return data

    def interrupt(self, number: int = signal.SIGINT, *_: Any) -> None:
        """End the input here, so that what has arrived is still decoded. Twice gives up."""
        if self.interrupted and number != _HANG_UP:  # which may well come twice
            raise KeyboardInterrupt
        self.interrupted = True
        if self._waiting:
            self._waiting = False
            raise _StopReading


def require_path(what: str, path: object) -> None:
    """Refuse an array, an open file or anything else that is not a file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"{what} must be a file's path, not {type(path).__name__}; name a file, or give "
            "an array to decode_symbols"
        )


def require_paths(**paths: object) -> None:
    """The same for each of a function's optional files."""
    for name, path in paths.items():
        if path is not None:
            require_path(f"`{name}`", path)


def _enlarge(pipe: int) -> None:
    """In a larger pipe a fast writer waits less often."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # it is a terminal or a socket, or the system allows no more
            if fcntl.fcntl(pipe, fcntl.F_GETPIPE_SZ) < _PIPE_BYTES:
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


@contextmanager
def open_source(path: str | Path) -> Iterator[Source]:
    """Open a file, a named pipe, or standard input for ``-``."""
    require_path("the input", path)
    note_inputs(path)
    with ExitStack() as stack:
        file: Any
        if path == STANDARD_STREAM:
            if sys.stdin is None:
                raise InputError("standard input is closed; pipe the data in, or name a file")
            file, path = sys.stdin.buffer, "standard input"
        else:
            try:
                file = stack.enter_context(open(path, "rb"))
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
        facts = os.fstat(file.fileno())
        size = facts.st_size if stat.S_ISREG(facts.st_mode) else None
        if size is None:
            _enlarge(file.fileno())
        source = Source(file, str(path), size, can_poll=size is None and os.name != "nt")
        if source.size is None and threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT, signal.SIGTERM]
            if _HANG_UP and signal.getsignal(_HANG_UP) is not signal.SIG_IGN:  # as under nohup
                numbers.append(_HANG_UP)
            for number in numbers:
                stack.callback(signal.signal, number, signal.signal(number, source.interrupt))
        yield source
