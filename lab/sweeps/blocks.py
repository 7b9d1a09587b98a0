"""A worker's job: decode some of a trial's blocks, and count their errors and work."""

import threading
from collections.abc import Callable
from dataclasses import fields
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from viterbium.lab.sweeps.chains import ChainTrial
from viterbium.lab.sweeps.counts import Counts, Tally
from viterbium.lab.sweeps.trial import UNQUANTISED, Block, Trial
from viterbium.sim_model import Decoded, Engine, InputError, ModelEngine
from viterbium.sim_model.base.arrays import Bits
from viterbium.sim_model.codes.feedback import message_of
from viterbium.sim_model.decoders.algorithm import Algorithm, Status
from viterbium.sim_model.decoding.status import StatusTally

if TYPE_CHECKING:
    from viterbium.boards.link.engine import LabBoard

_thread = threading.local()


def count_blocks(trial: Trial, indices: range, engine: Engine | None = None) -> list[Counts]:
    """Each block's counts, which do not depend on how blocks are grouped into calls."""
    if isinstance(trial, ChainTrial):
        engine = engine or _engine_for(trial)
        return [trial.count(index, engine) for index in indices]
    blocks = [trial.block(index) for index in indices]
    if trial.is_coded and trial.stand_in:
        bits, status = _decode_by_stand_in(trial, blocks)
    elif trial.is_coded:
        bits, status = _decode_by_engine(trial, blocks, engine or _engine_for(trial))
    else:
        bits, status = np.concatenate([block.values > 0 for block in blocks]), {}
    gap = trial.description.code.memory if trial.is_coded else 0
    counts = []
    for number, block in enumerate(blocks):
        own = slice(number * trial.block_frames, (number + 1) * trial.block_frames)
        wrong = (bits[own] != block.bits)[:, trial.counted]
        kept = {name: values[own] for name, values in status.items() if name != "bad_length"}
        counts.append(Counts.of_block(wrong, kept, gap=gap))
    return counts


def count_on_chip(trial: Trial, indices: range, board: "LabBoard") -> Counts:
    """The counts of all these blocks together, from the board's tester."""
    run = trial.tester_run(indices)
    totals = board.run_tester(run)
    errors = {f.name: totals.pop(f.name) for f in fields(Counts) if f.name in totals}
    work = totals | _extensions(trial, totals, run.frames)
    return Counts(
        blocks=len(indices),
        bits=run.frames * run.counted_bits,
        frames=run.frames,
        work={name: Tally(total) for name, total in work.items()},
        **errors,
    )


def _engine_for(trial: Trial) -> Engine:
    if trial.engine == "model":
        return ModelEngine(trial.decoding)
    from viterbium.toolchain.simulation.rtl import RtlEngine

    return vars(_thread).get("engines", {}).get(trial.decoding) or keep(RtlEngine(trial.decoding))


def keep(engine: Engine) -> Engine:
    """Elaborating a core takes longer than a job, so each thread keeps its latest engines."""
    engines = vars(_thread).setdefault("engines", {})
    if len(engines) >= 8:
        del engines[next(iter(engines))]
    engines[engine.description] = engine
    return engine


def _decode_by_engine(trial: Trial, blocks: list[Block], engine: Engine) -> tuple[Bits, Status]:
    symbols = [trial.symbols(block.values) for block in blocks]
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
    return Decoded(decoded.bits, decoded.ends, decoded.status | {"clocks": clocks})


def _extensions(trial: Trial, status: dict[str, Any], frames: Any) -> dict[str, Any]:
    """Branch extensions, if they can be counted; see :meth:`Algorithm.extensions`."""
    description = trial.description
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


def _decode_by_stand_in(trial: Trial, blocks: list[Block]) -> tuple[Bits, Status]:
    assert trial.stand_in
    function = find_stand_in(trial.stand_in)
    values = np.concatenate([block.values for block in blocks])
    symbols, frames = trial.symbols(values), len(values)
    try:
        result = function(trial.description, symbols.copy(), trial.ratios(values))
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
    tally = StatusTally(trial.description, frames)
    tally.add(symbols, bits := bits.astype(np.uint8))
    return bits, tally.finish(status) | _extensions(trial, status, np.ones(frames, np.int64))
