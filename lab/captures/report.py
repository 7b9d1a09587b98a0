"""Totals for the summary line, and the JSON report."""

import json
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np

from viterbium.sim_model import ERASED, Crc, Description, Link, Piece
from viterbium.sim_model.codes.crc import Registers
from viterbium.sim_model.streams.piece import Pieces
from viterbium.sim_model.streams.verdict import EVIDENCE, failures, has_verdict, verdict
from viterbium.sim_model.system.frames import Frames

FORMAT_VERSION = 1
_FLAGS = (*EVIDENCE, "inverted", "doubtful", "follows", "randomised", "rs_off")


class Totals:
    """Sums over an engine's input and output, or over the frames cut from it."""

    def __init__(self) -> None:
        self.steps = self.heard = self.bits = self.frames = 0
        self.status: Counter[str] = Counter()
        #: The frames that are not good, by the first flag that speaks against each.
        self.failures: Counter[str] = Counter()
        #: Where the first frame's sync word starts, if it has one.
        self.first_offset: int | None = None

    @property
    def good(self) -> int:
        """The other frames."""
        return self.frames - self.failures.total()

    def add(self, output: Piece) -> None:
        """Count some output."""
        self.bits += len(output.values)
        self.frames += len(output.ends)
        self.status.update({name: int(values.sum()) for name, values in output.status.items()})
        if self.first_offset is None and len(output.status.get("symbol_offset", ())):
            self.first_offset = int(output.status["symbol_offset"][0])
        self.failures += failures(output.status)

    def watching(self, decoder: Callable[[Pieces], Pieces]) -> Callable[[Pieces], Pieces]:
        """``decoder``, with its input and its output counted."""

        def taken(piece: Piece) -> Piece:
            self.steps += len(piece.values)
            self.heard += int(np.count_nonzero(piece.values != ERASED))
            return piece

        return lambda pieces: self.counting(decoder(map(taken, pieces)))

    def counting(self, pieces: Pieces) -> Pieces:
        """Add each piece as it passes."""
        for piece in pieces:
            self.add(piece)
            yield piece

    @property
    def mean_survivors(self) -> float | None:
        """A search's work: survivors or moves a step, or M summed over a frame's attempts."""
        if "summed_m" in self.status:
            return self.status["summed_m"] / max(self.frames, 1)
        for name in self.status.keys() & {"survivors", "moves"}:
            return self.status[name] / max(self.steps, 1)
        return None


class Remainders:
    """:meth:`Crc.remainder` of each frame, whether it comes whole or in pieces."""

    def __init__(self, crc: Crc) -> None:
        self._crc = crc
        self._register: Registers | None = None
        self._undivided = np.zeros(0, np.uint8)  # may yet turn out to be the CRC

    def feed(self, piece: Piece) -> list[int | None]:
        """For each frame that ends in ``piece``; None for one that is shorter than its CRC."""
        crc, found = self._crc, list[int | None]()
        *frames, rest = np.split(
            np.concatenate([self._undivided, piece.values > 0]), piece.ends + len(self._undivided)
        )
        if self._register is None and len({*map(len, frames)}) == 1 and len(frames[0]) >= crc.width:
            found = crc.remainder(np.array(frames)).tolist()  # far quicker than one by one
        for frame in frames[len(found) :]:
            is_whole = len(frame) >= crc.width
            found.append(int(crc.remainder(frame, self._register)) if is_whole else None)
            self._register = None
        if len(rest) > crc.width:
            self._register = crc.divide(rest[: -crc.width], self._register)
        self._undivided = rest[-crc.width :]
        return found


class Report:
    """The ``report`` file. Its frames wait on disk, as there may be any number of them."""

    def __init__(self, file: BinaryIO, description: Description | Frames) -> None:
        self._file, crc = file, description.crc
        self._remainders = Remainders(crc) if crc and description.segments == 1 else None
        self._frames = tempfile.TemporaryFile()

    def add(self, decoded: Piece, **more: list[Any]) -> None:
        """Note the frames that end in ``decoded``, with ``more`` columns."""
        columns = {
            name: (values.astype(bool) if name in _FLAGS else values).tolist()
            for name, values in decoded.status.items()
        }
        if "rs_ok" in columns:
            columns = {
                "looks": [1] * len(decoded.ends),
                "erasures": [0] * len(decoded.ends),
            } | columns
        columns |= more
        if has_verdict(decoded.status):  # an earlier release's board gives only the evidence
            columns["good"] = verdict(decoded.status).astype(bool).tolist()
        if self._remainders:
            columns["crc_remainder"] = self._remainders.feed(decoded)
        for index in range(len(decoded.ends)):
            entry = {"good": None, "corrected": None, "crc_ok": None, "crc_remainder": None}
            entry |= {name: values[index] for name, values in columns.items()}
            separator = "," if self._frames.tell() else ""
            self._frames.write(f"{separator}\n    {json.dumps(entry)}".encode())

    def finish(self, engine: Any, link: Link, work: Totals, bits: int, **more: Any) -> None:
        """Write the file."""
        summary = {
            "format_version": FORMAT_VERSION,
            "engine": engine.name,
            "description": (link.decoding if link.has_code else link.description).to_dict(),
            "link": link.to_dict(),
            "bits": bits,
            "clocks": engine.clocks,
            "mean_survivors": work.mean_survivors,
            **more,
        }
        opening = json.dumps(summary, indent=2).removesuffix("\n}")
        self._file.write(f'{opening},\n  "frames": ['.encode())
        with self._frames as frames:
            frames.seek(0)
            shutil.copyfileobj(frames, self._file)
        self._file.write(b"\n  ]\n}\n")
