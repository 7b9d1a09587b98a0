"""What passes between the parts of a pool. A *job* is one attempt on one stored frame."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import Out
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.pipeline import link
from viterbium.hdl.parts.ring import Queue, power_of_two

#: Steps of the ring that stay empty, so that the intake has time to stop.
RING_MARGIN = 8
_MOST_IN_REGISTERS = 4


@dataclass(frozen=True)
class Geometry:
    """A pool's sizes. Frames lie end to end in a ring, and a step has one address in all its RAMs.

    Attributes
    ----------
    frames
        The most frames inside at once.
    longest, tail
        Steps in the longest frame, and in a frame's zero tail.
    attempts
        The most attempts on a frame.
    """

    frames: int
    longest: int
    tail: int
    attempts: int

    @property
    def steps(self) -> int:
        """The ring's size."""
        return power_of_two(max(self.frames * self.longest, self.longest + 2 * RING_MARGIN))

    @property
    def numbers(self) -> int:
        """Frames are numbered modulo this."""
        return power_of_two(max(self.frames, 2))

    @property
    def job(self) -> data.StructLayout:
        """A frame's number, its first step's address, its last step's index, and the attempt."""
        return data.StructLayout(
            {
                "frame": ceil_log2(self.numbers),
                "start": ceil_log2(self.steps),
                "top": range(self.longest),
                "attempt": range(self.attempts),
            }
        )

    @property
    def label(self) -> data.StructLayout:
        """A job, and which of its turns this is."""
        return data.StructLayout({"job": self.job, "turn": range(self.longest + 1)})

    @property
    def written(self) -> wiring.Signature:
        """A decided bit, and its step's address."""
        layout = data.StructLayout({"address": ceil_log2(self.steps), "bit": 1})
        return stream.Signature(layout, always_ready=True)

    @property
    def decisions(self) -> dict[str, wiring.Member]:
        """What a survivor memory gives a pool: bits, and jobs whose bits are all there."""
        finished = stream.Signature(self.job, always_ready=True)
        return {"written": Out(self.written), "finished": Out(finished)}


def strobe(m: Module, valid: Value, payload: Any) -> stream.Interface:
    """A stream that cannot be stalled."""
    source = stream.Signature(payload.shape(), always_ready=True).create()
    m.d.comb += [source.valid.eq(valid), source.payload.eq(payload)]
    return source


def queued(m: Module, source: stream.Interface, frames: int) -> stream.Interface:
    """Return ``source`` behind a queue with a place for each frame, which is thus never full."""
    shape = source.payload.shape()
    if frames > _MOST_IN_REGISTERS:
        m.submodules += (queue := Queue(shape, frames + 1))
        entrance, way_out = queue.i, queue.o
    else:
        m.submodules += (small := fifo.SyncFIFO(width=shape.size, depth=frames))
        entrance, way_out = small.w_stream, stream.Signature(shape).create()
        link(m, small.r_stream, way_out)
    m.d.comb += [entrance.valid.eq(source.valid), entrance.payload.eq(source.payload)]
    return way_out


def first_of(m: Module, sources: list[stream.Interface]) -> stream.Interface:
    """Merge streams, the earlier ones first, into a register. It takes every second clock."""
    merged = stream.Signature(sources[0].payload.shape()).create()
    payload, earlier = sources[-1].payload.as_value(), Value.cast(0)
    for source in reversed(sources[:-1]):
        payload = Mux(source.valid, source.payload, payload)
    for source in sources:
        m.d.comb += source.ready.eq(~merged.valid & ~earlier)
        earlier |= source.valid
    m.d.sync += merged.valid.eq(Mux(merged.valid, ~merged.ready, earlier))
    with m.If(~merged.valid):
        m.d.sync += merged.payload.eq(payload)
    return merged
