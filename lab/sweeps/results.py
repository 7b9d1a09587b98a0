"""The result file: JSON with a line for each point, which holds its whole trial and its counts."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from viterbium.lab.choices import stage_kinds
from viterbium.lab.sweeps.counts import Counts
from viterbium.lab.sweeps.points import Point, curves
from viterbium.lab.sweeps.trial import Trial
from viterbium.sim_model import InputError
from viterbium.toolchain.files import replacing

#: Version 2 adds a point's ``stages``.
FORMAT, FORMAT_VERSION = "viterbium-ber", 2


@contextmanager
def held_alone(path: Path) -> Iterator[None]:
    """Refuse other runs meanwhile: each saves the whole file, and would drop the other's points."""
    lock = path.resolve().with_name(f".{path.resolve().name[:200]}.lock")
    try:
        held = filelock.FileLock(lock).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another sweep is writing {path}; wait, or name another file") from None
    with held:
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes it on release instead
                lock.unlink()


def save_points(path: Path, points: Iterable[Point]) -> None:
    """Replace the file, in one step, with the points that have counts."""
    points = [point for point in points if point.counts.blocks]
    lines = ",\n".join(
        json.dumps(
            point.trial.to_dict() | {"counts": point.counts.to_dict()}, separators=(",", ":")
        )
        for point in points
    )
    head = f'"format": "{FORMAT}", "format_version": {FORMAT_VERSION}'
    with replacing(path) as file:
        file.write(f'{{{head}, "points": [\n{lines}\n]}}\n'.encode())


def load_points(path: Path) -> list[Point]:
    """Read a result file of this release or an earlier one."""
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format_version"] if stored["format"] == FORMAT else None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except (KeyError, RecursionError, TypeError, ValueError):
        version = None
    if not isinstance(version, int) or version < 1:
        raise InputError(
            f"{path} is not a result file, or is damaged; name the JSON of `viterbium ber -o`"
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this Viterbium reads up to "
            f"{FORMAT_VERSION}; upgrade Viterbium"
        )
    points = []
    stage_kinds()  # a point may name another package's stage
    try:
        for entry in stored["points"]:
            counts = Counts.from_dict(entry.pop("counts"))
            points.append(Point(Trial.from_dict(entry), counts))
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"point {len(points) + 1} of {path} is damaged ({reason}); restore the file or run "
            "the sweep into a new one"
        ) from None
    curves(points)
    return points
