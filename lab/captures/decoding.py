"""Decoding a file."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from viterbium.lab.captures.capture import Capture, InMemory, Reading, open_capture
from viterbium.lab.captures.diagnosis import diagnose
from viterbium.lab.captures.meter import Meter
from viterbium.lab.captures.remedies import remedy
from viterbium.lab.captures.report import Report, Totals
from viterbium.lab.captures.selection import Selection
from viterbium.lab.engines import EngineChoice
from viterbium.lab.formats.names import SOFT_FORMATS, decoded_format
from viterbium.lab.formats.source import require_paths
from viterbium.lab.formats.writing import open_frame_writer
from viterbium.lab.progress import Progress, counted, unseen
from viterbium.sim_model import Decoded, Description, Engine, Link, ViterbiumError
from viterbium.sim_model.streams.stage import Run
from viterbium.sim_model.streams.verdict import EVIDENCE
from viterbium.sim_model.sync.find import Finding
from viterbium.toolchain.files import note_inputs, one_run, replacing

log = logging.getLogger(__name__)


@one_run()
def decode_file(
    path: str | Path | InMemory,
    link: Link | Description,
    *,
    engine: str | Engine | EngineChoice = "native",
    payload_only: bool | None = None,
    good_only: bool | None = None,
    all_frames: bool | None = None,
    output: str | Path | None = None,
    output_format: str | None = None,
    report: str | Path | None = None,
    progress: Progress = unseen,
    watch: Callable[[str], None] | None = None,
    **reading: Any,
) -> Decoded:
    """Do what ``viterbium decode`` does, with its options, and return the good frames.

    With ``output`` they go to that file instead, in bounded memory, and the result is empty.
    A soft output is returned as bits, or with an ``output_format`` of s8 or f32 as its values.
    While a pipe runs, ``watch`` is called with a line that says what the receiver sees.

    Raises
    ------
    ViterbiumError
        If no frame is found, or if none is good and ``all_frames`` was not given.
    """
    require_paths(output=output, report=report)
    link, where = Link.of(link), EngineChoice.named(engine)
    note_inputs(*link.files)
    format = decoded_format(str(output), output_format) if output else ""
    format = format or (output_format if output_format in SOFT_FORMATS else "")
    given = {"payload_only": payload_only, "good_only": good_only, "all_frames": all_frames}
    selection = Selection.of(link, format, given)
    run, work, found, kept = Run(), Totals(), Totals(), []
    with ExitStack() as reporting, ExitStack() as stack:
        capture = stack.enter_context(open_capture(path, Reading.of(reading, link)))
        is_live = capture.source.size is None
        meter = Meter(link, capture.reading.skip) if report or (watch and is_live) else None
        if meter and watch and is_live:
            progress = _telling(progress, lambda: watch(meter.reading(run, found.good)))
        steps = capture.reaching(link.decoder, link, run, where.engine, progress, "Decoding", meter)
        writer = output and stack.enter_context(open_frame_writer(output, format, link, is_live))
        draft = reporting.enter_context(replacing(Path(report))) if report else None
        notes = Report(draft, link.description) if draft else None
        decoder = stack.enter_context(where.running(link, [link.decoder]))
        own = partial(link.decoder.receive, run=run)  # so that its warnings reach the user
        run.decoder = work.watching(decoder.stand_in or own)
        later = link.stages[link.stages.index(link.decoder) :]
        for frames in found.counting(run.receive(later, steps)):
            selected = selection.apply(frames)
            if writer:
                writer.write(selected.values, selected.ends)
            else:
                kept.append(selected)
            if notes and meter:
                notes.add(frames, es_n0_db=meter.of_frames(frames))
            if len(frames.status.get("corrected", ())):
                run.meters["symbol_errors"] = frames.status["corrected"][-1]
        capture.raise_fault()
        capture.warn_of_run(link, run)
        has_failed = not (found.good or capture.source.interrupted) and _has_word(link)
        if fix := has_failed and remedy(path, capture, link, found):
            log.warning(f"these options give no good frame; try {fix}")
        elif link.has_code and (problem := diagnose(capture, link, work, found)):
            log.warning(problem)
        _require_frames(capture, link, found)
        if notes:  # it is kept even if no frame is good, as it says why
            notes.finish(decoder, link, work, found.bits)
            reporting.close()
        _summarise(decoder.name, link, found, selection)
        if selection.needs_a_good_frame and not found.good:
            if capture.source.interrupted:  # here, so that the empty draft replaces nothing
                raise KeyboardInterrupt
            others = "; `all_frames` writes the others" * selection.leaves_out
            raise ViterbiumError(f"no good frame was found in {capture.source.name}{others}")
    if capture.source.interrupted:
        raise KeyboardInterrupt
    return Decoded.join(kept)


def _telling(progress: Progress, tell: Callable[[], None]) -> Progress:
    """``progress``, which calls ``tell`` before each step."""

    @contextmanager
    def showing(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
        with progress(label, total) as show:

            def step(done: float) -> None:
                tell()
                show(done)

            yield step

    return showing


def _has_word(link: Link) -> bool:
    return any(stage.options().get("sync_word") for stage in link.stages)


def _require_frames(capture: Capture, link: Link, found: Totals) -> None:
    if found.frames:
        return
    if capture.source.interrupted:
        raise KeyboardInterrupt
    search = link.find(Finding)
    teeth = search.plan.teeth if search and search.plan.needs_comb else 0
    rule = f". These sync words are found only in {teeth} frames in a row" * bool(teeth)
    raise ViterbiumError(
        f"no whole frame was found in {capture.source.name}; check the signal and the link{rule}"
    )


def _summarise(engine: str, link: Link, found: Totals, selection: Selection) -> None:
    has_frames = link.description.frame is not None
    frames = f" in {counted(found.frames, 'frame')}" * has_frames
    corrected = found.status.get("corrected")
    repairs = "" if corrected is None else f", {counted(corrected, 'symbol')} corrected"
    if "rs_corrected" in found.status:
        repairs += f", {counted(found.status['rs_corrected'], 'byte')} corrected by Reed-Solomon"
    log.info(f"Decoded {counted(found.bits, 'bit')}{frames} on {engine}{repairs}")
    fate = "left out" if selection.leaves_out else "written all the same"
    for name, count in found.failures.items():
        reason, hint = EVIDENCE[name].failure, ""
        if name == "gave_up":
            hint = f"; see `{link.decoding.decoder.limit_option}`" if link.has_code else ""
        elif name == "denied":
            hint = "; raise `mean_looks`"
        elif name == "unchecked":
            hint = "; `unchecked_frames` accepts such frames"
        if has_frames:
            log.warning(f"{count:,} of {found.frames:,} frames {reason}, and were {fate}{hint}")
        else:
            log.warning(f"the output is not good: its bits {reason}{hint}")
