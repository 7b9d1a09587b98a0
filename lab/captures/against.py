"""A file that the user's own hardware wrote, against the model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import tee

import numpy.typing as npt

from viterbium.lab.captures.difference import Comparison
from viterbium.lab.captures.report import Report
from viterbium.lab.captures.selection import Selection
from viterbium.lab.captures.subject import Job, Subject
from viterbium.lab.formats.names import SOFT_FORMATS, bit_format, implied_format
from viterbium.lab.formats.reading import open_samples, read_bits
from viterbium.lab.formats.source import open_source
from viterbium.sim_model import InputError, Kind, Piece, Stage
from viterbium.sim_model.streams.piece import Pieces

_AS_DECODE = dict.fromkeys(("payload_only", "good_only", "all_frames"))


class _Reading:
    """The file, taken to hold what ``selection`` selects. It is read in step with the model."""

    def __init__(self, name: str, format: str, selection: Selection, file: Iterator) -> None:
        spare_bits = 7 if format in ("hex", "packed") else 0
        self.comparison = Comparison(name, bits_only=True, spare_bits=spare_bits)
        self._selection, self._file, self._lead = selection, file, 0

    def add(self, frames: Piece) -> None:
        frames = self._selection.apply(frames)
        self._lead -= len(frames.values)
        self.comparison.add(expected=Piece(frames.values, frames.ends))
        self._read(0)
        if self.comparison.difference:
            self._file = iter(())  # so that nothing more is kept for it

    def finish(self) -> None:
        self._read(8)
        self.comparison.finish()

    def _read(self, lead: int) -> None:
        """Read on until the file is ``lead`` values ahead of the model, or differs from it."""
        while self._lead < lead and not self.comparison.difference:
            if (values := next(self._file, None)) is None:
                return
            self._lead += len(values)
            self.comparison.add(actual=Piece(values))


class StoredOutput(Subject):
    """The file may hold all the frames, or only the good ones."""

    @staticmethod
    def suits(job: Job) -> bool:
        return bool(job.against)

    @cached_property
    def stages(self) -> Sequence[Stage]:
        return self.link.stages[self.link.stages.index(self.link.decoder) :]

    def compare(self, pieces: Pieces, notes: Report | None) -> Comparison:
        name, link = str(self.job.against), self.link
        format, file = self._open(name)
        usual = Selection.of(link, format, _AS_DECODE)
        ways = (False, True) if link.description.frame else (False,)
        readings = [
            _Reading(name, format, replace(usual, leaves_out=way), copy)
            for way, copy in zip(ways, tee(file, len(ways)), strict=True)
        ]
        self.start(self.stages[:1])
        self.run.decoder = lambda steps: self.output(steps, notes)
        fitting = readings
        for frames in self.run.receive(self.stages, pieces):
            for reading in fitting:
                reading.add(frames)
            if not (fitting := [each for each in fitting if not each.comparison.difference]):
                break
        for reading in fitting:
            reading.finish()
        results = (reading.comparison for reading in readings)
        return max(results, key=lambda each: (not each.difference, each.equal_bits))

    def _open(self, name: str) -> tuple[str, Iterator[npt.NDArray]]:
        link, given = self.link, self.job.output_format
        is_soft = link.output.kind == Kind.SOFT_BITS
        if is_soft and (format := given or implied_format(name)) in SOFT_FORMATS:
            return format, self.stack.enter_context(open_samples(name, format)).pieces
        if given in SOFT_FORMATS:
            raise InputError(f"this link gives bits, and {given} holds soft values; drop it")
        format, source = bit_format(name, given) or "bits", open_source(name)
        file = self.stack.enter_context(source)
        return format, read_bits(file, format, link.output.frame, bit_order=link.bit_order)
