"""The convolutional decoder as a stage, and its encoder."""

from dataclasses import dataclass, replace

import numpy as np

from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.channel.awgn import payload_rate
from viterbium.sim_model.codes.code import convolve
from viterbium.sim_model.codes.coding import Coding, Termination
from viterbium.sim_model.codes.feedback import register_bits_of
from viterbium.sim_model.decoders.fit import Fit
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.decoding.engine import Engine
from viterbium.sim_model.decoding.model import ModelEngine
from viterbium.sim_model.decoding.status import Reencoder
from viterbium.sim_model.streams.piece import Marks, Piece, Pieces, joined, part, with_marked_end
from viterbium.sim_model.streams.port import Kind, Port
from viterbium.sim_model.streams.stage import Run, Stage, planned


@dataclass(frozen=True, kw_only=True)
class Decode(Stage):
    """Decode steps. Without a frame's length, all the input is one frame.

    Parameters
    ----------
    description
        What the decoder is built for.
    sent
        What the encoder does.
    runs_on
        Whether the encoder's one stream is made of frames.
    weighed_by
        The test of a later stage that weighs the frames. The decoder then marks each bit with its
        symbols, and gives no verdict of its own.
    keeps_symbols
        Whether a later stage needs those marks, with every bit of each level.
    """

    name, order, takes, gives = "decode", 50, Kind.STEPS, Kind.BITS

    description: Description = planned()
    sent: Coding = planned()
    runs_on: bool = planned(False)
    weighed_by: Fit | None = planned()
    keeps_symbols: bool = planned(False)

    def frame_taken(self, given: int) -> int:
        return given + self.description.tail

    def port_given(self, port: Port) -> Port:
        own, marks = self.description.status_widths, None
        if self.weighed_by:
            own = {name: width for name, width in own.items() if name not in ("corrected", "good")}
            marks = self.description.code.n, self.weighed_by.level_bits
        if self.keeps_symbols:
            marks = self.description.code.n, self.description.soft_bits
        frame = self.description.frame or self.input.frame
        bits = self.description.decoder.soft_width
        return replace(
            port, bits=bits, symbols=1, frame=frame, marks=marks, status=own | port.status
        )

    @property
    def share(self) -> float:
        return payload_rate(self.sent)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        return self.on(ModelEngine(self.description), pieces)

    def on(self, engine: Engine, pieces: Pieces) -> Pieces:
        """:meth:`receive`, on any engine."""
        description, open_steps, undecided = self.description, 0, Marks()
        encoder = Reencoder(description, 1)
        for piece in with_marked_end(pieces):
            open_steps += len(piece.values)
            if self.input.frame is None:
                _check_length(description, open_steps, piece.is_last)
            decoded = engine.feed(piece.values, piece.last)
            bits, status, marks = decoded.bits, dict(decoded.status), Marks()
            # A core starts each frame from state 0. That takes time, and only kept symbols show it.
            restarts = decoded.ends.tolist() if self.keeps_symbols else []
            if description.termination == Termination.STREAM and self.output.marks:
                undecided = joined(undecided, piece.marks | {"symbols": piece.values})
                marks = part(undecided, slice(len(bits))) | {"decoded": bits}
                undecided = part(undecided, slice(len(bits), None))
                marks["oriented"] = encoder.of_frames(marks["symbols"], bits, restarts)
            elif (
                self.output.marks
            ):  # a core gets the last bit's signs wrong, and nothing reads them
                frames = (frame[: len(frame) - description.tail] for frame in piece.frames)
                marks["oriented"] = encoder.of_frames(np.concatenate([*frames]), bits, restarts)
            if self.weighed_by:
                status.pop("good", None)
            yield Piece(decoded.values, decoded.ends, status, marks)

    def transmit(self, pieces: Pieces, run: Run) -> Pieces:
        if self.sent.frame:
            return (Piece.of_rows(self.sent.encode(piece.rows)) for piece in pieces)
        if self.sent.termination != Termination.STREAM and self.description.max_frame:
            return _one_stored_frame(self.description, pieces)
        return _one_long_frame(self.sent, pieces)


@dataclass(frozen=True, kw_only=True)
class SoftDecode(Decode):
    """The same for an algorithm with soft output."""

    gives = Kind.SOFT_BITS

    def check(self) -> None:
        # One tie between paths can leave signs that no path has, and feedback never forgets that.
        is_stream = self.description.termination == Termination.STREAM
        if (
            is_stream
            and self.description.code.feedback
            and self.weighed_by
            and self.description.status
        ):
            raise InputError(
                f"`decoder='{self.description.decoder.name}'` cannot weigh frames that are cut "
                "from a stream with `feedback`; give `status=False`, or terminate the frames"
            )


def _too_long(description: Description) -> InputError:
    return InputError(
        f"the input is longer than one frame of `max_frame={description.max_frame}`; "
        "give `frame`, or raise `max_frame`"
    )


def _check_length(description: Description, steps: int, has_ended: bool) -> None:
    if description.max_steps is not None and steps > description.max_steps:
        raise _too_long(description)
    if has_ended and steps < description.min_steps:
        raise InputError(
            f"the input holds {steps} steps, and a {description.termination} frame needs "
            f"{description.min_steps}; check `termination` and `format`"
        )


def _one_stored_frame(description: Description, pieces: Pieces) -> Pieces:
    bits = np.zeros(0, np.uint8)
    for piece in pieces:
        bits = np.concatenate([bits, piece.values])
        if len(bits) + description.check_bits > (description.max_frame or 0):
            raise _too_long(description)
    if len(bits):
        yield Piece.of_rows(description.encode(bits[None]))


def _one_long_frame(description: Coding, pieces: Pieces) -> Pieces:
    code, crc, register = description.code, description.crc, None
    history, has_begun = np.zeros(code.memory, np.uint8), False
    for piece in pieces:
        bits, has_begun = piece.values, has_begun or len(piece.values) > 0
        if not has_begun:
            continue
        if crc:
            register = crc.divide(bits, register)
            if piece.is_last:
                bits = np.concatenate([bits, crc.field(register)])
        bits = register_bits_of(code, bits, history)
        bits = np.concatenate([bits, np.zeros(description.tail * piece.is_last, np.uint8)])
        yield Piece.of_stream(convolve(code, bits, history), piece.is_last)
        history = np.concatenate([history, bits])[-code.memory :]
