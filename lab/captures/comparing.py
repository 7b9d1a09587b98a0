"""Hardware against the golden model."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from viterbium.lab.captures.against import StoredOutput
from viterbium.lab.captures.capture import Reading, open_capture
from viterbium.lab.captures.difference import Comparison
from viterbium.lab.captures.pins import Pins
from viterbium.lab.captures.report import Report
from viterbium.lab.captures.signatures import Signatures
from viterbium.lab.captures.subject import Job, Subject
from viterbium.lab.engines import EngineChoice
from viterbium.lab.formats.source import require_paths
from viterbium.lab.progress import Progress, unseen
from viterbium.sim_model import Description, Engine, InputError, Link, ViterbiumError
from viterbium.sim_model.base.errors import require_range
from viterbium.toolchain.files import note_inputs, one_run, replacing

log = logging.getLogger(__name__)

#: What may be set against the model. The first that suits the job is taken.
SUBJECTS = StoredOutput, Pins, Signatures, Subject


@one_run()
def compare(
    link: Link | Description,
    path: str | Path | None = None,
    *,
    engine: str | Engine | EngineChoice = "rtl",
    frames: int | None = None,
    ebn0_db: float = 2.0,
    seed: int = 1,
    against: str | Path | None = None,
    output_format: str | None = None,
    report: str | Path | None = None,
    progress: Progress = unseen,
    **reading: Any,
) -> Comparison:
    """Do what ``viterbium compare`` does, on ``path`` or on random noisy frames.

    The result has the first ``difference``, or None, and a ``verdict()`` in one line.
    """
    require_paths(path=path, against=against, report=report)
    link, where = Link.of(link), EngineChoice.named(engine)
    note_inputs(against, *link.files)
    if where.bitstream:
        note_inputs(where.bitstream, *where.bitstream.parent.glob("manifest*.json"))
    require_range("`seed`", seed, 0, 1 << 128)
    where = _check(where, path, against, output_format)
    if not path:
        frames = (1 if where.bitstream else 20) if frames is None else frames
        require_range("`frames`", frames, 1, 1 << 62)
    job = Job(
        link=link,
        where=where,
        frames=None if path else frames,
        ebn0_db=ebn0_db,
        seed=seed,
        against=str(against) if against else None,
        output_format=output_format,
        has_report=bool(report),
        progress=progress,
    )
    with ExitStack() as stack:
        subject = next(kind for kind in SUBJECTS if kind.suits(job))(job, stack)
        run = subject.run
        if path:
            capture = stack.enter_context(open_capture(path, Reading.of(reading, link)))
            first, label = subject.stages[0], "Comparing"
            pieces = capture.reaching(first, subject.link, run, where.engine, progress, label)
        else:
            pieces = subject.random_input(frames or 0)
        draft = stack.enter_context(replacing(Path(report))) if report else None
        description = link.decoding if link.has_code else link.description
        notes = Report(draft, description) if draft else None
        comparison = subject.compare(pieces, notes)
        if comparison.is_empty:
            fix = "check `sync_word` and `frame`" if path else "raise `ebn0` or `frames`"
            raise ViterbiumError(f"there is no frame to compare; {fix}")
        if path:
            is_read = not (comparison.difference or link.finds_frames)
            if is_read and (left_over := capture.left_over(link, run)):
                log.warning(f"{capture.source.name} {left_over}; that part is left out")
            capture.raise_fault()
        if notes:
            work = subject.work
            notes.finish(subject.running, link, work, work.bits, difference=comparison.difference)
    return comparison


def _check(
    where: EngineChoice, path: object, against: object, output_format: str | None
) -> EngineChoice:
    """Refuse options that contradict each other, and return where to decode."""
    if output_format and not against:
        raise InputError("`output_format` is that of `against`; drop it")
    if against and not path:
        raise InputError("`against` needs IN, the symbols that your hardware decoded; name them")
    if against and (where.port or where.vcd or where.bitstream):
        raise InputError("`against` runs no hardware; drop `port`, `bitstream` and `vcd`")
    if not against and where.engine in ("model", "native"):
        raise InputError("compare checks hardware against the model; use `engine='rtl'` or board")
    return EngineChoice("model") if against else where
