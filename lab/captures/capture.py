"""A file of symbols, as the first stage of a link takes it."""

import io
import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, takewhile
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from viterbium.lab.captures.meter import Meter
from viterbium.lab.captures.offset import LARGEST_TRIAL_K, OffsetRemover, misfit
from viterbium.lab.choices import nearest
from viterbium.lab.engines import ENGINES
from viterbium.lab.formats.names import (
    SYMBOL_FORMATS,
    TextLayout,
    parse_columns,
    symbol_format,
)
from viterbium.lab.formats.reading import Samples, open_samples, read_samples
from viterbium.lab.formats.recording import files_of
from viterbium.lab.formats.source import Source, require_path
from viterbium.lab.progress import Progress, unseen
from viterbium.sim_model import InputError, Kind, Link, Stage
from viterbium.sim_model.base.arrays import Reals
from viterbium.sim_model.base.errors import require_range
from viterbium.sim_model.base.rows import Rows
from viterbium.sim_model.channel.modulation import Modulation
from viterbium.sim_model.streams.piece import Pieces
from viterbium.sim_model.streams.stage import Run
from viterbium.toolchain.files import note_inputs

log = logging.getLogger(__name__)

#: Steps that a sequential search takes at once. Each may cost it a thousand moves.
_SEQUENTIAL_STEPS = 1 << 11
_ENOUGH_SIGNS = 1 << 22


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a file's numbers are read. The fields are the command's options."""

    format: str | None = None
    skip: int = 0
    erasure_value: float | None = None
    dc_offset: float | None = None
    heading_rows: int | None = None
    columns: str | tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        require_range("`skip`", self.skip, 0, 1 << 62)
        if self.format not in (None, *SYMBOL_FORMATS):
            raise InputError(f"`format` must be one of {', '.join(SYMBOL_FORMATS)}")
        offset = 0 if self.dc_offset is None else self.dc_offset
        if not (isinstance(offset, Real) and math.isfinite(offset)):
            raise InputError(f"`dc_offset` must be a finite number, not {self.dc_offset}")

    @classmethod
    def of(cls, options: dict[str, Any], link: Link | None = None) -> "Reading":
        """From a public function's further keywords, or else from the link's file."""
        for name in options.keys() - (known := vars(cls()).keys()):
            raise InputError(
                f"{name!r} is no option for reading (a link's go to make_link); "
                + nearest(name, known)
            )
        stored = {name: link.origin[name] for name in link.origin.keys() & known} if link else {}
        return cls(**stored | {name: value for name, value in options.items() if value is not None})

    @property
    def layout(self) -> TextLayout:
        """For a text file."""
        if self.heading_rows is not None:
            require_range("`heading_rows`", self.heading_rows, 0, 1 << 18)
        text = ",".join(map(str, np.ravel(() if self.columns is None else self.columns)))
        return TextLayout(self.heading_rows, parse_columns(text) if text else None)


class Capture:
    """An open file's values, centred on 0. The pieces in which they arrive never change them.

    Attributes
    ----------
    signs
        How many values so far were below the centre, and how many above, until both are many.
    offset
        What is subtracted from them: ``dc_offset``, or else an offset that a trial has proved.
    """

    def __init__(self, samples: Samples, reading: Reading) -> None:
        self.source, self.reading, self._samples = samples.source, reading, samples
        self.count, self.signs = 0, np.zeros(2, np.int64)
        self._sums, self.offset = np.zeros(2), reading.dc_offset or 0.0
        self._fault: InputError | None = None

    @property
    def bias(self) -> float:
        """The values' mean, over their standard deviation."""
        mean, power = self._sums / max(1, self.signs.sum())
        return float(mean / math.sqrt(max(power - mean**2, np.finfo(float).tiny)))

    @property
    def mean(self) -> float:
        """Of the values so far, erasures apart."""
        return float(self._sums[0] / max(1, self.signs.sum()))

    def values(self, skip: int, link: Link | None = None) -> Iterator[Reals]:
        """The numbers after the first ``skip``; with a ``link``, less any offset that it proves."""
        # A gain control's samples stay whole numbers, which are much quicker to pass on.
        is_whole = link and self.has_samples(link) and link.stages[0].output.kind is Kind.SAMPLES
        dtype = np.int16 if is_whole and not self.reading.dc_offset else np.float64
        pieces = self._until_fault(self._read(skip, dtype))
        is_soft = self._samples.centre != 0.5
        if link and is_soft and self.reading.dc_offset is None and can_try(link):
            frame = (link.payload_bits or 0) / link.rate
            remover = OffsetRemover(partial(self.misfit, link), self._note_offset, frame)
            pieces = remover.centred(pieces, is_live=self.source.size is None)
        for values in pieces:
            is_guessed = link and not can_try(link)  # an offset, which then needs every value
            if is_guessed or self.signs.min() < _ENOUGH_SIGNS:
                self.signs += np.count_nonzero(values < 0), np.count_nonzero(values > 0)
            if is_guessed:
                bounded = values.clip(-1e100, 1e100)
                self._sums += bounded.sum(), np.square(bounded).sum()
            yield values

    def _read(self, skip: int, dtype: npt.DTypeLike) -> Iterator[Reals]:
        reading, samples = self.reading, self._samples
        for piece in samples.pieces:
            start = min(max(0, skip - self.count), len(piece))
            with np.errstate(invalid="ignore"):
                values = piece[start:].astype(dtype)
            if centre := samples.centre + (reading.dc_offset or 0):
                values -= centre
            if reading.erasure_value is not None:
                values[piece[start:] == reading.erasure_value] = 0
            for wrong in np.flatnonzero(~np.isfinite(values)) if piece.dtype.kind == "f" else ():
                if self.source.size is None:
                    yield values[:wrong]
                raise InputError(
                    f"{self.source.name}: value {self.count + start + wrong:,} (from 0) is "
                    f"{values[wrong]}; write 0 for an erasure, or check `format`"
                )
            self.count += len(piece)
            yield values

    def _until_fault(self, pieces: Iterator[Reals]) -> Iterator[Reals]:
        """A pipe cannot be read again, so it ends at a bad value, and what came is decoded."""
        try:
            yield from pieces
        except InputError as error:
            if self.source.size is not None:
                raise
            self._fault = error

    def raise_fault(self) -> None:
        """Fail if a bad value has ended a pipe."""
        if self._fault:
            raise self._fault

    def misfit(self, link: Link, values: Reals) -> float:
        """How badly some values, taken as this file's are, fit the link's code."""
        arrays = _as_points([values], self._width(link.modulation)) if link.modulation else [values]
        return misfit(link, arrays, self.has_samples(link))

    def has_samples(self, link: Link) -> bool:
        """Whether the link gets a core's signed 8-bit samples already."""
        return self.reading.format == "s8" and not link.modulation

    def _note_offset(self, offset: float) -> None:
        self.offset = offset
        self.signs[:] = self._sums[:] = 0  # a pipe's first values were counted with it
        log.info(f"Removing a DC offset of {offset:.3g}; `dc_offset=0` leaves it in")

    def _width(self, modulation: Modulation) -> int:
        return 2 if self._samples.paired else modulation.axes

    def arrays(self, link: Link) -> Iterator[npt.NDArray]:
        """The link's input after ``skip`` symbols: points if it demaps, or else values."""
        skip, modulation = self.reading.skip, link.modulation
        if not modulation:
            return self.values(skip, link)
        if self._samples.centre == 0.5:
            raise InputError("`modulation` needs points, and this file holds bits; drop it")
        if skip % modulation.bits:
            raise InputError(
                f"`skip` counts symbols, of which a {modulation.name} point has "
                f"{modulation.bits}; skip whole points"
            )
        width = self._width(modulation)
        return _as_points(self.values(skip // modulation.bits * width, link), width)

    def reaching(
        self,
        stage: Stage,
        link: Link,
        run: Run,
        engine: str = "model",
        progress: Progress = unseen,
        label: str = "",
        meter: Meter | None = None,
    ) -> Pieces:
        """The file, through the stages before ``stage``, in pieces that suit ``engine``.

        A bad file fails in this call, before any engine is built.
        """
        is_sequential = "moves" in link.decoder.output.status
        steps = _SEQUENTIAL_STEPS if is_sequential else ENGINES[engine].steps
        size = steps * link.decoder.input.symbols
        run.first_symbol = self.reading.skip
        run.has_samples = self.has_samples(link)
        arrays = meter.passing(self.arrays(link)) if meter else self.arrays(link)
        pieces = link.received(self._sliced(arrays, size, progress, label), run)
        stages = link.stages[: link.stages.index(stage)]
        # To find no frame is no fault of the file's.
        sure = list(takewhile(lambda stage: not stage.finds_frames, stages))
        pieces = self._at_least_one(run.receive(sure, pieces), link, run)
        # A pipe may be slow to start, so it is not waited for.
        pieces = chain(list(islice(pieces, 0 if self.source.size is None else 1)), pieces)
        return run.receive(stages[len(sure) :], pieces)

    def _at_least_one(self, pieces: Pieces, link: Link, run: Run) -> Pieces:
        if first := next((piece for piece in pieces if len(piece.values)), None):
            yield first
            yield from pieces
        elif not self.source.interrupted:
            raise self._nothing_whole(link, run)

    def _sliced(
        self, arrays: Iterator[npt.NDArray], size: int, progress: Progress, label: str
    ) -> Iterator[npt.NDArray]:
        done = 0
        with progress(label, self.source.size) as show:
            for array in arrays:
                read = self.source.position
                for start in range(0, len(array), size):
                    yield array[start : start + size]
                    show(done + (read - done) * min(1, (start + size) / len(array)))
                done = read

    def left_over(self, link: Link, run: Run) -> str | None:
        """What the run left out at the file's end, unless that only fills a last byte or pair."""
        padding = 7 if self.reading.format == "packed" else self._samples.paired
        padding *= not link.modulation
        return run.left_over.words if run.left_over and run.left_over.values > padding else None

    def warn_of_run(self, link: Link, run: Run) -> None:
        """Say what a finished run left out, and what else its stages have to tell."""
        if left_over := self.left_over(link, run):
            log.warning(f"{self.source.name} {left_over}; that part is left out")
        for warning in run.warnings:
            log.warning(warning)

    def _nothing_whole(self, link: Link, run: Run) -> InputError:
        """The error for a file that gave the decoder nothing."""
        name = self.source.name
        if not self.count:
            return InputError(f"{name} holds no symbols; check the file, and `format`")
        fix = "lower `skip`" if self.reading.skip else "check `frame`, `code` and `format`"
        what = self.left_over(link, run) or f"has only {self.count:,} values"
        return InputError(f"there is nothing whole to decode: {name} {what}; {fix}")


def can_try(link: Link) -> bool:
    """Whether a trial decode is quick enough."""
    return link.has_code and link.decoding.code.constraint_length <= LARGEST_TRIAL_K


def _as_points(values: Iterable[Reals], width: int) -> Iterator[npt.NDArray]:
    return (rows @ np.array([1, 1j][:width], complex) for rows in Rows(values, width))


class InMemory(NamedTuple):
    """The bytes of an ``npy`` file that was never written."""

    data: bytes


@contextmanager
def open_capture(path: str | Path | InMemory, reading: Reading) -> Iterator[Capture]:
    """Open a file of symbols, or standard input for ``-``."""
    opening: AbstractContextManager[Samples]
    if isinstance(path, InMemory):
        source, format = Source(io.BytesIO(path.data), "the array", len(path.data)), "npy"
        opening = nullcontext(read_samples(source, format))
    else:
        require_path("`path`", path)
        format = symbol_format(str(path), reading.format)
        note_inputs(*(files_of(path) if format == "sigmf" else ()))
        opening = open_samples(str(path), format, reading.layout)
    with opening as samples:
        capture = Capture(samples, replace(reading, format=format))
        try:
            yield capture
        finally:  # the fault is the cause of any other error, such as that no frame was found
            capture.raise_fault()


def read_symbols(path: str | Path, **reading: Any) -> Reals:
    """A file's values, centred on 0, with 0 for an erasure. I and Q come in turn."""
    with open_capture(path, Reading.of(reading)) as capture:
        return np.concatenate([np.zeros(0), *capture.values(capture.reading.skip)])
