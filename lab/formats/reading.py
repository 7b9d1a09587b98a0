"""Reads any format as arrays, piece by piece."""

import ast
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import numpy.typing as npt

from viterbium.lab.formats.hexadecimal import read_hex
from viterbium.lab.formats.names import RAW_TYPES, TextLayout
from viterbium.lab.formats.recording import Recording, find_samples
from viterbium.lab.formats.source import Source, open_source
from viterbium.lab.formats.text import TextFile
from viterbium.sim_model import InputError
from viterbium.sim_model.base.arrays import Bits, to_bits

log = logging.getLogger(__name__)

PIECE_VALUES = 1 << 19


@dataclass(frozen=True)
class Samples:
    """A file's numbers, as they stand in it.

    Attributes
    ----------
    pieces
        Real numbers; I and Q in turn if ``paired``.
    centre
        The value between a 0 and a 1.
    """

    source: Source
    pieces: Iterator[npt.NDArray]
    centre: float = 0.0
    paired: bool = False


def read_bits(
    source: Source,
    format: str,
    frame: int | None = None,
    layout: TextLayout | None = None,
    bit_order: str = "msb",
) -> Iterator[Bits]:
    """Read ``bits``, ``hex``, ``packed`` or ``unpacked``. A line of hex may be a ``frame``."""
    _check_layout(format, layout)
    if format == "bits":
        text = TextFile(source, layout or TextLayout(), only_bits=True)
        text.refuse_ambiguous()
        yield from text.bits()
    elif format == "hex":
        yield from read_hex(source, frame, bit_order)
    elif format == "packed":
        while data := source.read(PIECE_VALUES // 8):
            yield to_bits(np.frombuffer(data, np.uint8), bit_order)
    else:
        yield from _only_bits(source, _raw(source, np.dtype("u1")), "give `format='u8'` or s8")


def read_samples(source: Source, format: str, layout: TextLayout | None = None) -> Samples:
    """Read any format but ``sigmf``, which needs :func:`open_samples`."""
    _check_layout(format, layout)
    if format in RAW_TYPES:
        dtype = np.dtype(RAW_TYPES[format])
        return typed_samples(source, dtype, _raw(source, dtype))
    if format == "npy":
        return _npy(source)
    if format == "text":
        text = TextFile(source, layout or TextLayout())
        text.refuse_ambiguous()
        if text.holds_bits:
            return Samples(source, text.bits(), 0.5)
        return Samples(source, text.numbers())
    return Samples(source, read_bits(source, format, layout=layout), 0.5)


@contextmanager
def open_samples(
    path: str | Path, format: str, layout: TextLayout | None = None
) -> Iterator[Samples]:
    """Open a file of symbols in any format."""
    if format != "sigmf":
        with open_source(path) as source:
            yield read_samples(source, format, layout)
        return
    _check_layout(format, layout)
    recording = find_samples(path)
    with open_source(recording.data_file) as source:
        samples = typed_samples(source, recording.dtype, _recorded(source, recording))
        yield Samples(source, samples.pieces, samples.centre, recording.paired)


def _check_layout(format: str, layout: TextLayout | None) -> None:
    if format not in ("text", "bits") and layout not in (None, TextLayout()):
        raise InputError(f"`heading_rows` and `columns` are for text, not {format}; drop them")


def _recorded(source: Source, recording: Recording) -> Iterator[npt.NDArray]:
    for start, stop in recording.spans:
        while source.position < start and source.read(min(start - source.position, PIECE_VALUES)):
            pass
        yield from _raw(source, recording.dtype, (stop - start) // recording.dtype.itemsize)


def _raw(source: Source, dtype: np.dtype, count: int | None = None) -> Iterator[npt.NDArray]:
    """Values to the end of the source, or ``count`` of them."""
    held, left = b"", np.inf if count is None else count * dtype.itemsize
    while left and (data := source.read(int(min(left, PIECE_VALUES * dtype.itemsize)))):
        held, left = held + data, left - len(data)
        whole = len(held) - len(held) % dtype.itemsize
        yield np.frombuffer(held[:whole], dtype)
        held = held[whole:]
    if held or (count is not None and left):
        log.warning(
            f"{source.name} is cut short at byte {source.position:,}; check it, and `format`"
        )


def typed_samples(source: Source, dtype: np.dtype, pieces: Iterator[npt.NDArray]) -> Samples:
    """Arrays of one type as samples. An unsigned type is centred on its middle."""
    if dtype.kind == "b":
        return Samples(source, pieces, 0.5)
    if dtype.kind == "c":
        pairs = (np.stack([piece.real, piece.imag], axis=1).ravel() for piece in pieces)
        return Samples(source, pairs, paired=True)
    return Samples(source, pieces, np.iinfo(dtype).max / 2 if dtype.kind == "u" else 0.0)


def _only_bits(source: Source, pieces: Iterator[npt.NDArray], fix: str) -> Iterator[Bits]:
    done = 0
    for piece in pieces:
        if len(wrong := np.flatnonzero((piece != 0) & (piece != 1))):
            place, value = done + wrong[0], piece[wrong[0]]
            raise InputError(f"{source.name}: value {place:,} is {value}, not 0 or 1; {fix}")
        done += len(piece)
        yield piece.astype(np.uint8)


def _npy(source: Source) -> Samples:
    # numpy's own reader wants the whole array in memory, or a file that it can map.
    try:
        start = source.read_exactly(8)
        if not start.startswith(b"\x93NUMPY"):
            raise ValueError
        length = int.from_bytes(source.read_exactly(2 if start[6] == 1 else 4), "little")
        header = ast.literal_eval(source.read_exactly(min(length, 1 << 16)).decode())
        dtype, shape = np.dtype(header["descr"]), [int(size) for size in header["shape"]]
        by_column = header["fortran_order"] and sum(size > 1 for size in shape) > 1
    except (ValueError, SyntaxError, TypeError, LookupError):
        raise InputError(f"{source.name} is not a .npy file; check it, or `format`") from None
    if dtype.kind not in "biufc" or min(shape, default=0) < 0:
        raise InputError(f"{source.name} holds {dtype}, not numbers; save a numeric array")
    if by_column:
        raise InputError(f"{source.name} is stored by column; save np.ascontiguousarray(array)")
    pieces = _raw(source, dtype, int(np.prod(shape)))
    first = next(pieces, np.zeros(0, dtype))
    pieces = chain([first], pieces)
    with np.errstate(invalid="ignore"):  # a NaN is named later, with its place
        only_bits = dtype.kind != "c" and np.isin(first, (0, 1)).all()
    if only_bits and (dtype.kind in "bu" or first.any()):
        fix = "an array that begins with only 0s and 1s is read as bits, so save it as f32"
        return Samples(source, _only_bits(source, pieces, fix), 0.5)
    return typed_samples(source, dtype, pieces)
