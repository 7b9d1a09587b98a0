"""Hardware against the golden model."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain, tee, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from viterbium.boards.link.engine import LabBoard
from viterbium.boards.pins.kiss import STREAM_BYTES
from viterbium.boards.simulation.artefact import BitstreamPort, pin_top_of
from viterbium.hdl.system.link import LinkCore, stages_with_cores
from viterbium.lab.captures.capture import Reading, open_capture
from viterbium.lab.captures.difference import Comparison
from viterbium.lab.captures.pins import compare_on_pins
from viterbium.lab.captures.report import Report, Totals
from viterbium.lab.captures.selection import Selection
from viterbium.lab.captures.signatures import NoisyFrames, compare_signatures, suits_signatures
from viterbium.lab.engines import EngineChoice
from viterbium.lab.formats.names import bit_format
from viterbium.lab.formats.reading import read_bits
from viterbium.lab.formats.source import open_source, require_paths
from viterbium.lab.progress import Progress, unseen
from viterbium.sim_model import (
    Decoded,
    Description,
    Engine,
    InputError,
    Link,
    Piece,
    ViterbiumError,
    transmit,
)
from viterbium.sim_model.base.arrays import Bits
from viterbium.sim_model.base.errors import require_range
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.streams.piece import Pieces, with_marked_end
from viterbium.sim_model.streams.stage import Run
from viterbium.toolchain.files import note_inputs, one_run, replacing
from viterbium.toolchain.simulation.interpreted import InterpretedEngine
from viterbium.toolchain.simulation.rtl import RtlEngine

log = logging.getLogger(__name__)

#: In a frame, unless the description says. Gates are slow, so they get few tracebacks' worth.
_RANDOM_BITS, _BITS_FOR_GATES = 1000, 250
_STEPS_A_BATCH = 1 << 16
_AS_DECODE = dict.fromkeys(("payload_only", "good_only", "all_frames"))
_NOTHING = Piece(np.zeros(0, np.uint8))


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
    pins = pin_top_of(where.bitstream) if where.bitstream else None
    if pins and report:
        raise InputError("KISS carries no status for a `report`; drop it")
    core = pins.core if pins else None if against else _link_core(link, where)
    run, work = Run(), Totals()
    with ExitStack() as stack:
        if path:
            capture = stack.enter_context(open_capture(path, Reading.of(reading, link)))
            first = core.stages[0] if core else link.decoder
            pieces = capture.reaching(first, link, run, where.engine, progress, "Comparing")
        else:
            frames = (1 if where.bitstream else 20) if frames is None else frames
            require_range("`frames`", frames, 1, 1 << 62)
            length = link.decoding.frame or link.decoding.max_frame
            length = length or (8 * STREAM_BYTES if pins else 0)
            length = length or (_BITS_FOR_GATES if where.bitstream else _RANDOM_BITS)
            if (
                where.engine == "board"
                and not (report or pins)
                and suits_signatures(frames, length)
            ):
                board = stack.enter_context(where.running(link.decoding, tester=True))
                if isinstance(board, LabBoard) and board.has_signatures(link.decoding):
                    noisy = NoisyFrames(link.decoding, length, ebn0_db=ebn0_db, seed=seed)
                    return compare_signatures(board, noisy, frames, progress)
                log.info("Sending every symbol; signatures need a new build with `tester`")
            pieces = _random(link, core, frames, length, ebn0_db, seed, progress)
        if pins and where.bitstream:
            return compare_on_pins(pins, pieces, BitstreamPort(where.bitstream))
        draft = stack.enter_context(replacing(Path(report))) if report else None
        notes = Report(draft, link.decoding) if draft else None
        hardware = stack.enter_context(where.running(link.decoding, core, needs_hardware=True))
        if against:
            format = bit_format(str(against), output_format) or "bits"
            source = stack.enter_context(open_source(str(against)))
            spare_bits = 7 if format in ("hex", "packed") else 0
            comparison = Comparison(str(against), bits_only=True, spare_bits=spare_bits)
            decode = partial(link.find(Decode).on, hardware)
            run.decoder = work.watching(lambda steps: _noted(decode(steps), notes))
            ours = run.receive(link.stages[link.stages.index(link.decoder) :], pieces)
            ours = map(Selection.of(link, format, _AS_DECODE).apply, ours)
            theirs = read_bits(source, format, link.output.frame, bit_order=link.bit_order)
            pairs = _beside_file(ours, theirs)
        else:
            comparison = Comparison(hardware.name)
            pairs = _beside_hardware(link, core, hardware, pieces, work, notes)

        for expected, actual in pairs:
            comparison.add(*(Decoded(p.values, p.ends, p.status) for p in (expected, actual)))
            if comparison.difference:
                break
        else:
            comparison.finish()
            if comparison.is_empty:
                fix = "check `sync_word` and `frame`" if path else "raise `ebn0` or `frames`"
                raise ViterbiumError(f"there is no frame to compare; {fix}")
            if path and not link.finds_frames and (left_over := capture.left_over(link, run)):
                log.warning(f"{capture.source.name} {left_over}; that part is left out")
        if path:
            capture.raise_fault()
        if notes:
            notes.finish(hardware, link, work, work.bits, difference=comparison.difference)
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
    if not against and where.engine == "model":
        raise InputError("compare checks hardware against the model; use `engine='rtl'` or board")
    return EngineChoice("model") if against else where


def _link_core(link: Link, where: EngineChoice) -> LinkCore | None:
    """The decoder with the stages around it that have cores, if there are any such."""
    stages = stages_with_cores(link)
    stages = stages[stages[0].name == "depuncture" :]  # which the engines leave to the host
    return (
        LinkCore(link, stages)
        if len(stages) > 1 and where.engine == "rtl" and not where.opened
        else None
    )


def _random(
    link: Link,
    core: LinkCore | None,
    frames: int,
    length: int,
    ebn0_db: float,
    seed: int,
    progress: Progress,
) -> Pieces:
    rng, description = np.random.default_rng(seed), link.decoding
    payload_bits = length - description.check_bits
    # A link that finds its frames gets them in streams of several.
    size = 1 if core and not link.finds_frames else max(1, _STEPS_A_BATCH // length)
    with progress("Comparing", frames) as show:
        for done in range(0, frames, size):
            count = min(size, frames - done)
            if core:
                yield from core.traffic.noisy_input(payload_bits, ebn0_db, rng, count)
            else:
                payload = rng.integers(0, 2, (count, payload_bits))
                yield Piece.of_rows(transmit(description, payload, ebn0_db=ebn0_db, rng=rng))
            show(done + count)


def _noted(pieces: Pieces, notes: Report | None) -> Pieces:
    for piece in pieces:
        if notes:
            notes.add(piece)
        yield piece


def _beside_hardware(
    link: Link,
    core: LinkCore | None,
    hardware: Engine,
    pieces: Pieces,
    work: Totals,
    notes: Report | None,
) -> Iterator[tuple[Piece, Piece]]:
    def simulated(inputs: Pieces) -> Pieces:
        for piece in (
            core.traffic.in_beats(with_marked_end(inputs)) if core else with_marked_end(inputs)
        ):
            symbols = piece.values.reshape(len(piece.values), -1)
            decoded = (
                _through(core, hardware, piece) if core else hardware.feed(symbols, piece.last)
            )
            yield Piece(decoded.bits, decoded.ends, decoded.status)

    ours, theirs = tee(pieces)
    if core:
        expected = core.traffic.expected(ours)
    else:
        expected = Decode(description=link.decoding, input=link.decoder.input).receive(ours, Run())
    return zip_longest(
        expected, _noted(work.watching(simulated)(theirs), notes), fillvalue=_NOTHING
    )


def _through(core: LinkCore, hardware: Engine, piece: Piece) -> Decoded:
    assert isinstance(hardware, RtlEngine | InterpretedEngine)
    if core.longest_silence:
        return hardware.transfer(
            core.traffic.beats(piece), silence=core.longest_silence * piece.is_last
        )
    return hardware.transfer(core.traffic.beats(piece), len(piece.ends))


def _beside_file(ours: Pieces, theirs: Iterator[Bits]) -> Iterator[tuple[Piece, Piece]]:
    """The file is read only as far as the model has come, and then a byte further."""
    lead = 0
    for piece in chain(ours, [None]):
        if piece:
            lead -= len(piece.values)
            yield Piece(piece.values, piece.ends), _NOTHING
        while lead < (0 if piece else 8) and (bits := next(theirs, None)) is not None:
            lead += len(bits)
            yield _NOTHING, Piece(bits)
