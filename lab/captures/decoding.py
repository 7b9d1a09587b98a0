"""Decoding a file."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from viterbium.lab.captures.capture import Capture, Reading, open_capture
from viterbium.lab.captures.diagnosis import can_align, diagnose
from viterbium.lab.captures.report import Report, Totals
from viterbium.lab.engines import EngineChoice
from viterbium.lab.formats.names import decoded_format
from viterbium.lab.formats.source import require_paths
from viterbium.lab.formats.writing import BitWriter, KissWriter, open_output
from viterbium.lab.progress import Progress, counted, unseen
from viterbium.sim_model import (
    Decoded,
    Description,
    Engine,
    InputError,
    Link,
    Piece,
    ViterbiumError,
)
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.stages.lock import Lock
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.sim_model.stages.stage import Run
from viterbium.sim_model.system.status import has_verdict, is_good
from viterbium.toolchain.files import note_inputs, one_run, replacing

log = logging.getLogger(__name__)

#: For each verdict: what the frames did that lack it.
_FAILURES = {"rs_ok": "had more errors than Reed-Solomon corrects", "crc_ok": "failed their CRC"}
_IF_ALL_FAIL = {"rs_ok": "; if the signal is good, check `rs_basis`, `rs_depth` and `randomiser`"}


@one_run()
def decode_file(
    path: str | Path,
    link: Link | Description,
    *,
    engine: str | Engine | EngineChoice = "model",
    payload_only: bool | None = None,
    good_only: bool | None = None,
    output: str | Path | None = None,
    output_format: str | None = None,
    report: str | Path | None = None,
    progress: Progress = unseen,
    **reading: Any,
) -> Decoded:
    """Do what ``viterbium decode`` does, with its options, and return the frames.

    With ``output`` they go to that file instead, in bounded memory, and the result is empty.

    Raises
    ------
    ViterbiumError
        If no frame is found.
    """
    require_paths(output=output, report=report)
    link, where = Link.of(link), EngineChoice.named(engine)
    note_inputs(*link.files)
    format = decoded_format(str(output), output_format) if output else ""
    payload_only = link.origin.get("payload_only", False) if payload_only is None else payload_only
    good_only = link.origin.get("good_only", False) if good_only is None else good_only
    has_frames = link.description.frame is not None
    # KISS has no place for a verdict, and its readers trust every frame.
    good_only = good_only or (format == "kiss" and has_frames and _has_verdict(link))
    select = _selection(link, payload_only, good_only)
    run, work, found, kept = Run(link), Totals(), Totals(), []
    with ExitStack() as stack:
        capture = stack.enter_context(open_capture(path, Reading.of(reading, link)))
        steps = capture.reaching(Decode.order, link, run, where.engine, progress, "Decoding")
        is_live = capture.source.size is None
        file = (
            stack.enter_context(open_output(str(output), format, live=is_live)) if output else None
        )
        writer = file and (
            KissWriter(file, is_stream=not has_frames)
            if format == "kiss"
            else BitWriter(file, format)
        )
        draft = stack.enter_context(replacing(Path(report))) if report else None
        notes = Report(draft, link.description) if draft else None
        decoder = stack.enter_context(where.running(link.decoding))
        run.decode = decoder.feed
        later = [stage for stage in link.stages if stage.order > Decode.order]
        for frames in found.counting(
            run.receive(later, work.counting(Decode().receive(steps, run)))
        ):
            selected = select(frames)
            if writer:
                writer.write(selected.values, selected.ends)
            else:
                kept.append(Decoded(selected.values, selected.ends, selected.status))
            if notes:
                notes.add(frames)
        if writer:
            writer.finish()
        capture.raise_fault()
        _judge(capture, link, run, work, found)
        if notes:
            notes.finish(decoder, link, work, found.bits)
    _summarise(decoder.name, link, found)
    if capture.source.interrupted:
        raise KeyboardInterrupt
    return Decoded.join(kept)


def _judge(capture: Capture, link: Link, run: Run, work: Totals, found: Totals) -> None:
    """Warn of what went wrong, and fail if nothing was found."""
    name = capture.source.name
    if left_over := capture.left_over(run):
        log.warning(f"{name} {left_over}; that part is left out")
    for warning in run.warnings:
        log.warning(warning)
    if problem := diagnose(capture, link, work, found):
        log.warning(problem)
    if found.frames:
        return
    if capture.source.interrupted:
        raise KeyboardInterrupt
    other = ", or try `align='auto'`" * can_align(link)
    if (lock := link.find(Lock)) and (teeth := lock.comb(link).teeth) > 1:
        other += f". A sync word this short is found only in {teeth} frames in a row"
    raise ViterbiumError(
        f"no whole frame was found in {name}; check `sync_word`, `frame` and `differential`{other}"
    )


def _summarise(engine: str, link: Link, found: Totals) -> None:
    frames = "" if link.description.frame is None else f" in {counted(found.frames, 'frame')}"
    corrected = found.status.get("corrected")
    repairs = "" if corrected is None else f", {counted(corrected, 'symbol')} corrected"
    if "rs_corrected" in found.status:
        repairs += f", {counted(found.status['rs_corrected'], 'byte')} corrected by Reed-Solomon"
    log.info(f"Decoded {counted(found.bits, 'bit')}{frames} on {engine}{repairs}")
    if gave_up := found.status["gave_up"]:
        limit = link.description.decoder.limit_option
        log.warning(f"the search gave up on {gave_up:,} of {found.frames:,} frames; see `{limit}`")
    for verdict, failure in _FAILURES.items():
        if verdict in found.status and (failed := found.frames - found.status[verdict]):
            hint = _IF_ALL_FAIL.get(verdict, "") * (failed == found.frames)
            log.warning(f"{failed:,} of {found.frames:,} frames {failure}{hint}")


def _has_verdict(link: Link) -> bool:
    checks_crc = link.description.crc and (link.checks_last or link.finds_frames)
    return bool(has_verdict(link.decoding.status_widths) or link.find(ReedSolomon) or checks_crc)


def _selection(link: Link, payload_only: bool, good_only: bool) -> Callable[[Piece], Piece]:
    """What keeps the part of some whole frames that is wanted."""
    description = link.description
    if good_only and not _has_verdict(link):
        if not description.crc:
            raise InputError("`good_only` needs a CRC to judge by; give `crc`")
        raise InputError("this decoder gives no CRC verdict; drop `good_only`")
    if payload_only and not description.crc:
        log.warning("`payload_only` has no effect, as there is no `crc` to leave out")
        payload_only = False
    if (good_only or payload_only) and description.frame is None:
        raise InputError("`good_only` and `payload_only` work on frames; give `frame`")

    def select(frames: Piece) -> Piece:
        if good_only and len(frames.ends):
            frames = frames.only(is_good(frames.status) > 0)
        if payload_only and len(frames.ends):
            payloads = [description.remove_crc(frame) for frame in frames.frames]
            frames = Piece.of_frames(payloads, frames.status)
        return frames

    return select
