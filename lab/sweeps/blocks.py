"""A worker's job: decode some of a trial's blocks, and count their errors and work."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import fields, replace
from importlib import import_module
from typing import Any

import numpy as np

from viterbium.boards.link.engine import LabBoard
from viterbium.lab.engines import AnyEngine, EngineChoice, Running
from viterbium.lab.sweeps.counts import CHECKS, Counts, Tally
from viterbium.lab.sweeps.trial import UNQUANTISED, Trial
from viterbium.sim_model import Decoded, Engine, InputError, ModelEngine, Piece
from viterbium.sim_model.base.arrays import Bits, Flags, Indices, Reals, Symbols
from viterbium.sim_model.codes.feedback import message_of
from viterbium.sim_model.decoders.algorithm import Algorithm, Status
from viterbium.sim_model.decoding.status import StatusTally
from viterbium.sim_model.streams.stage import Run
from viterbium.toolchain.native.engine import NativeStages

_thread = threading.local()
#: Status that is no amount.
_NOT_TALLIED = ("bad_length", "symbol_offset", "inverted", "turn")


def count_blocks(trial: Trial, indices: range, engine: Engine | None = None) -> list[Counts]:
    """Each block's counts, which do not depend on how blocks are grouped into calls."""
    decode = _decoded_together if trial.is_bare else _received_apart
    counts, used = [], engine or engine_for(trial)
    with used.at_work() if isinstance(used, Engine | NativeStages) else nullcontext():
        for wrong, status in decode(trial, indices, used):
            tallied = {name: each for name, each in status.items() if name not in _NOT_TALLIED}
            counts.append(Counts.of_block(wrong[:, trial.counted], tallied, gap=trial.gap))
    return counts


def _decoded_together(
    trial: Trial, indices: range, engine: AnyEngine | None
) -> Iterator[tuple[Flags, Status]]:
    """Each block's wrong bits and status. A decoder alone is quickest on many frames at once."""
    sent, received = zip(
        *map(trial.block if trial.stand_in else trial.quantised, indices), strict=True
    )
    if not trial.is_coded:
        bits, status = (np.concatenate(received) > 0).view(np.uint8), Status()
    elif trial.stand_in:
        bits, status = _decode_by_stand_in(trial, np.concatenate(received))
    else:
        decoder = engine if isinstance(engine, Engine) else ModelEngine(trial.decoding)
        bits, status = _decode_by_engine(trial, received, decoder)
    for number, block in enumerate(sent):
        own = slice(number * trial.block_frames, (number + 1) * trial.block_frames)
        yield bits[own] != block, {name: values[own] for name, values in status.items()}


def _received_apart(
    trial: Trial, indices: range, engine: AnyEngine | None
) -> Iterator[tuple[Flags, Status]]:
    """The same through all the stages, for the frames that were sent, whether good or not."""
    link, first = trial.link, trial.guard_frames[0]
    counted = slice(first, first + trial.block_frames)
    for sent, values in map(trial.block, indices):
        run = Run(Running.of(engine, [link.decoder]).stand_in)
        pieces = run.receive(trial.receiver, link.received([values.ravel()], run))
        found = Piece.join(list(pieces))
        if link.payload_bits:
            # A false start, or a wrong header, may give a frame of another length.
            found = found.only(found.lengths == link.output.frame)
            rows = (found.values > 0).view(np.uint8).reshape(-1, link.output.frame or 0)
            none, rows = np.zeros_like(found.ends), rows[:, : trial.payload_bits]
            status = dict.fromkeys(link.output.status.keys() & {"good"}, none) | found.status
        else:
            bits, status = (found.values[: sent.size] > 0).view(np.uint8), {}
            rows = bits.reshape(-1, sent.shape[1])
        # A lost frame reads as the row of zeros at the end, and so has half of its bits wrong.
        places = match(sent, rows)[counted]
        rows = np.vstack([rows, np.zeros_like(sent[:1])])
        wrong = rows[places] != sent[counted]
        wrong[places < 0, 0] = True
        yield wrong, {name: np.append(each, 0)[places] for name, each in status.items()}


def match(sent: Bits, received: Bits) -> Indices:
    """For each frame sent, the row of ``received`` that stands for it, or -1 if it was lost.

    A sync search may miss frames or find false ones. Payloads are random, so a frame that arrives
    is far more like its own than like any other.
    """
    if len(received) == len(sent):
        return np.arange(len(sent))
    places = np.full(len(sent), -1)
    likeness = (2.0 * received - 1) @ (2.0 * sent - 1).T
    for row in np.argsort(likeness.max(axis=1), kind="stable"):  # the likest is written last
        places[likeness[row].argmax()] = row
    return places


def count_on_chip(trial: Trial, indices: range, board: LabBoard) -> Counts:
    """The counts of all these blocks together, from the board's tester."""
    run = trial.tester_run(indices)
    totals = board.run_tester(run)
    errors = {f.name: totals.pop(f.name) for f in fields(Counts) if f.name in totals}
    work = totals | _extensions(trial, totals, run.frames)
    # A frame that fails its CRC is wrong. Without one, the chip has only its own verdict.
    passed = errors["undetected"] * bool(CHECKS & totals.keys())
    if "crc_ok" in totals:
        passed = errors["frame_errors"] - (run.frames - totals["crc_ok"])
    return Counts(
        passed_checks=passed,
        blocks=len(indices),
        bits=run.frames * run.counted_bits,
        frames=run.frames,
        work={name: Tally(total) for name, total in work.items()},
        **errors,
    )


def engine_for(trial: Trial, *, may_fall_back: bool = False) -> AnyEngine | None:
    """What runs the trial's decoder; None for the model, which may stand in for a missing core.

    Elaborating a core takes longer than a job, so each thread keeps its latest engines.
    """
    if not trial.needs_compiling:
        return None
    engines, name = vars(_thread).setdefault("engines", {}), "native" if trial.is_native else "rtl"
    if (key := (name, built_for(trial))) not in engines:
        where = EngineChoice(name, needs_hardware=not may_fall_back)
        if not (engine := where.start(trial.link, [trial.link.decoder])):
            return None
        if len(engines) >= 8:
            del engines[next(iter(engines))]
        engines[key] = engine
    return engines[key]


def built_for(trial: Trial) -> object:
    """What trials have in common if one engine serves them."""
    return trial.decoding if trial.has_code else (trial.description, trial.stages)


def _decode_by_engine(
    trial: Trial, symbols: Sequence[Symbols], engine: Engine
) -> tuple[Bits, Status]:
    if engine.name != "rtl":  # a board's clocks are mostly its link's
        decoded = engine.decode(np.concatenate(symbols))
    else:
        decoded = Decoded.join([_decode_timed(engine, frames) for frames in symbols])
    status = _extensions(trial, decoded.status, np.ones_like(decoded.ends)) | decoded.status
    return decoded.bits.reshape(-1, trial.frame_bits), status


def _decode_timed(engine: Engine, frames: np.ndarray) -> Decoded:
    """Frames overlap in a core's pipeline, so they share their block's clocks evenly."""
    before = engine.clocks or 0
    decoded = engine.decode(frames)
    each, left = divmod((engine.clocks or 0) - before, len(frames))
    clocks = each + (np.arange(len(frames)) < left)
    return replace(decoded, status=decoded.status | {"clocks": clocks})


def _extensions(trial: Trial, status: dict[str, Any], frames: Any) -> dict[str, Any]:
    """Branch extensions, if they can be counted; see :meth:`Algorithm.extensions`."""
    description = trial.decoding
    # Of a user's own function, only what its status says is known.
    kind = type(description.decoder) if trial.stand_in in (None, UNQUANTISED) else Algorithm
    count = kind.extensions(description.decoder, description, trial.steps, status, frames)
    return {} if count is None else {"extensions": count}


def find_stand_in(name: str) -> Callable[..., Any]:
    """The function that ``module:function`` names, or the unquantised decoder."""
    if name == UNQUANTISED:
        return lambda task, _, ratios: message_of(
            task.code, task.decoder.decode_ratios(task, ratios)
        )
    module, _, attribute = name.partition(":")
    try:
        function = getattr(import_module(module), attribute)
    except Exception as error:  # the module is the user's, and may fail in any way
        raise InputError(
            f"cannot import decoder {name} ({type(error).__name__}: {error}); give "
            "module:function, with the module in this folder or installed wherever a worker runs"
        ) from None
    if not callable(function):
        raise InputError(f"decoder {name} is not a function; name one")
    return function


def _decode_by_stand_in(trial: Trial, values: Reals) -> tuple[Bits, Status]:
    assert trial.stand_in
    function = find_stand_in(trial.stand_in)
    symbols, frames = trial.symbols(values), len(values)
    try:
        result = function(trial.decoding, symbols.copy(), trial.ratios(values))
        bits, own = result if isinstance(result, tuple) else (result, {})
        bits = np.asarray(bits)
        status = {str(name): np.asarray(field, np.int64) for name, field in own.items()}
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"decoder {trial.stand_in} failed ({type(error).__name__}: {error}); it is called as "
            "function(description, symbols, ratios), and returns bits or (bits, status)"
        ) from error
    if bits.shape != (frames, trial.frame_bits) or ((bits != 0) & (bits != 1)).any():
        raise InputError(
            f"decoder {trial.stand_in} must return 0s and 1s shaped {(frames, trial.frame_bits)}, "
            f"with the CRC and without the tail; it returned {bits.dtype} shaped {bits.shape}"
        )
    if any(field.shape != (frames,) for field in status.values()):
        raise InputError(f"decoder {trial.stand_in} must return one status value for each frame")
    tally = StatusTally(trial.decoding, frames)
    tally.add(symbols, bits := bits.astype(np.uint8))
    return bits, tally.finish(status) | _extensions(trial, status, np.ones(frames, np.int64))
