"""Writing files so that no input is overwritten, and a failure leaves what was there before."""

import io
import logging
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO
from uuid import uuid4

from viterbium.sim_model import InputError

log = logging.getLogger(__name__)


@dataclass
class FilesInUse:
    """A run's inputs and its open outputs, each a path or a descriptor."""

    read: list[Any] = field(default_factory=list)
    written: list[Any] = field(default_factory=list)


_in_use: ContextVar[FilesInUse] = ContextVar("files in use")


@contextmanager
def one_run() -> Iterator[FilesInUse]:
    """Within this, no output may be an input or another output. An inner run joins the outer."""
    token = _in_use.set(files := _in_use.get(FilesInUse()))
    try:
        yield files
    finally:
        _in_use.reset(token)


def note_inputs(*files: str | Path | None) -> None:
    """Keep the run from overwriting these files; ``-`` is standard input."""
    read = _in_use.get(FilesInUse()).read
    read += [0 if file == "-" else Path(file).absolute() for file in files if file]


def refuse_if_in_use(output: Path | int, name: object = None) -> None:
    """Refuse to write a file that the run uses. Descriptors may share one, as they add to it."""
    files = _in_use.get(FilesInUse())
    rivals = [each for each in files.written if {type(each), type(output)} != {int}]
    if (place := _identity(output)) and place in map(_identity, files.read + rivals):
        raise InputError(f"{name or output} is named twice, and would be overwritten; rename one")


def _identity(file: Path | int) -> str | tuple[int, int] | None:
    """What all the names of one file share; None for a pipe or a device."""
    try:
        facts = os.stat(file)
    except OSError:
        return os.path.realpath(file) if isinstance(file, Path) else None
    return (facts.st_dev, facts.st_ino) if stat.S_ISREG(facts.st_mode) else None


@contextmanager
def _claimed(output: Path | int, name: object) -> Iterator[None]:
    refuse_if_in_use(output, name)
    written = _in_use.get(FilesInUse()).written
    written.append(output)
    try:
        yield
    finally:
        written.remove(output)


class _NamedFile(io.FileIO):
    """A file whose errors, such as a full disk's, carry its ``name``."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = self.name
            raise


def _open(file: Path | int, mode: str, name: object) -> BinaryIO:
    try:
        raw = _NamedFile(file, mode)
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}; check its folder") from None
    raw.name = str(name)
    return io.BufferedWriter(raw)


@contextmanager
def adding_to(descriptor: int, name: object) -> Iterator[BinaryIO]:
    """Write where the shell has opened a file, so that ``>> log`` adds to the log."""
    with _claimed(descriptor, name), _open(os.dup(descriptor), "w", name) as file:
        yield file


def _descriptor_of(path: Path) -> int | None:
    """The open output that a name such as ``/dev/stdout`` or ``/dev/fd/3`` stands for, if any."""
    if path.is_symlink() or path.parent == Path("/dev/fd"):
        for number in sorted(int(each.name) for each in Path("/dev/fd").glob("*")):
            with suppress(OSError):
                if os.path.samestat(path.stat(), os.fstat(number)):
                    os.write(number, b"")  # which fails if it is open only for reading
                    return number
    return None


@contextmanager
def replacing(path: Path, *, live: bool = False) -> Iterator[BinaryIO]:
    """Open a draft that takes the place of ``path`` only if the block ends without an error.

    What a ``live`` run wrote cannot be made again, so its draft is kept after an error too. If
    there is nothing to replace, that draft is ``path`` itself, and can be followed as it grows.
    """
    if str(path) == "-":
        raise InputError("- is no file here; name one, or /dev/stdout")
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if (descriptor := _descriptor_of(path)) is not None:
        opened: AbstractContextManager[BinaryIO] = adding_to(descriptor, path)
    elif path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        opened = _open(path, "w", path)
    else:
        opened = _drafting(path, live)
    with opened as file:
        yield file


@contextmanager
def _drafting(path: Path, live: bool) -> Iterator[BinaryIO]:
    draft = target = Path(os.path.realpath(path))
    if target.exists() or not live:
        draft = target.with_name(f"{target.name[:50]}.{uuid4().hex[:8]}.partial")
    with _claimed(path, path):
        file = _open(draft, "x", path)
        try:
            with file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        except BaseException:
            if live and draft.exists() and draft.stat().st_size:
                log.warning(f"the output so far is kept in {draft}")
            else:
                draft.unlink(missing_ok=True)
            raise


def check_folder(folder: Path) -> None:
    """Refuse a folder that could not be made or written, before any long work is done."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file; name a folder for the output")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write in {nearest}; name another folder for the output")


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    """Write all the named files in ``folder``, or none."""
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack, one_run() as files:
        # `--link FOLDER -o FOLDER` brings a manifest up to date, as a sweep does its result file.
        manifest = _identity(folder / "manifest.json")
        files.read[:] = [each for each in files.read if _identity(each) != manifest]
        for name, content in contents.items():
            file = stack.enter_context(replacing(folder / name))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder for the tools to work in."""
    with tempfile.TemporaryDirectory(prefix="viterbium-", ignore_cleanup_errors=True) as name:
        yield Path(name)
