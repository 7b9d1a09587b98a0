"""The Fano core."""

from amaranth.hdl import Module, Signal
from amaranth.lib import data, stream
from amaranth.utils import exact_log2

from viterbium.hdl.decoders.fano.gains import Gains
from viterbium.hdl.decoders.fano.walker import Walker
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import bit_layout, step_layout
from viterbium.hdl.parts.pipeline import delayed, fires, streams
from viterbium.hdl.parts.ring import QUEUE_MARGIN, Ring, block_ram, has_room_for_more, power_of_two
from viterbium.sim_model import Description, Fano

#: The clocks between one frame's last move and the next one's first.
_TURNAROUND = 3


class FanoCore(Core):
    """Bit-exact with :class:`viterbium.sim_model.Fano`, in its count of moves too. ::

        i ─► gains ─► ring of metrics ─► walker ─► ring of bits ─► o

    A step has the same place in both rings from its arrival until its bit has left. So while one
    frame is searched, the next arrives and the one before leaves.

    Latency: at most :attr:`latency` clocks from a frame's last step to its first bit, when idle.
    Throughput: 1 move a clock, and 3 clocks more for each frame. Where two frames overfill the
    rings, the walker also waits about a clock for each step that did not fit.
    """

    latency: int

    def __init__(self, description: Description) -> None:
        parameters, steps = description.decoder, description.max_steps
        assert isinstance(parameters, Fano) and steps
        self._effort, self._tail = parameters.effort, description.tail
        # Room for two longest frames would often double the RAM, to save a few clocks.
        self._size = power_of_two(steps * 3 // 2 + QUEUE_MARGIN)
        self._gains = Gains(description)
        self._walker = Walker(description, self._gains, self._size)
        self._bits = Ring(data.StructLayout({"bit": 1, "last": 1, "in_tail": 1}), self._size)
        self._status = data.StructLayout(widths := parameters.status_widths(description))
        place = exact_log2(self._size)
        #: A frame that has arrived: two of its places, and the moves that it may take.
        self._frame = data.StructLayout(
            {"last_step": place, "last_bit": place, "budget": widths["moves"]}
        )
        self.capacity = self._size - QUEUE_MARGIN
        self.latency = Gains.latency + (self._effort + 1) * steps + _TURNAROUND + Ring.latency + 2
        super().__init__(streams(step_layout(description), bit_layout(widths)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.gains, m.submodules.walker = self._gains, self._walker
        m.submodules.bits = self._bits
        self._deliver(m, self._search(m, self._store(m)))
        return m

    def _store(self, m: Module) -> stream.Interface:
        """Keep each step's metrics for the walker. Return the frames that have arrived."""
        gains, frames = self._gains, stream.Signature(self._frame).create()
        m.submodules.metrics = metrics = block_ram(gains.sums.shape(), self._size)
        writer, reader = metrics.write_port(), metrics.read_port()
        frame, arrived = frames.payload, Signal()
        # Each step is written at the place before its own, where the walker looks for it.
        newest = Signal.like(frame.last_step, init=self._size - 1)
        m.d.comb += [
            gains.symbols.eq(self.i.payload.symbols),
            writer.en.eq(delayed(m, fires(self.i), gains.latency, reset=True)),
            writer.addr.eq(delayed(m, newest, gains.latency)),
            writer.data.eq(gains.sums),
            reader.addr.eq(self._walker.next_position),
            self._walker.sums.eq(reader.data),
            frame.last_step.eq(newest),
            frame.last_bit.eq(newest - self._tail),
        ]
        # The count is two clocks old when it stops the input, so it stops it short of a lap.
        has_room = delayed(m, has_room_for_more(m, newest + 1, self._bits.position), reset=True)
        m.d.comb += self.i.ready.eq(has_room & ~arrived)
        with m.If(fires(self.i)):
            m.d.sync += [newest.eq(newest + 1), frame.budget.eq(frame.budget + self._effort)]
            m.d.sync += arrived.eq(self.i.payload.last)
        # The clock's delay lets the frame's metrics reach the RAM before the walker reads them.
        m.d.sync += frames.valid.eq(arrived)
        with m.If(fires(frames)):
            m.d.sync += [frames.valid.eq(0), arrived.eq(0), frame.budget.eq(0)]
        return frames

    def _search(self, m: Module, frames: stream.Interface) -> stream.Interface:
        """Run the walker on each frame, and count its moves. Return each frame's status."""
        walker, results = self._walker, stream.Signature(self._status).create()
        status = results.payload
        left = Signal.like(frames.payload.budget)
        m.d.sync += walker.start.eq(fires(frames))
        with m.FSM():
            with m.State("idle"):
                m.d.comb += frames.ready.eq(1)
                m.d.sync += [
                    walker.last_step.eq(frames.payload.last_step),
                    walker.last_bit.eq(frames.payload.last_bit),
                    left.eq(frames.payload.budget),
                    walker.spent.eq(0),
                    status.eq(0),
                ]
                with m.If(frames.valid):
                    m.next = "search"
            with m.State("search"):
                m.d.comb += results.valid.eq(~walker.start & ~walker.running)
                with m.If(walker.running & walker.spent):
                    m.d.sync += status.gave_up.eq(1)
                with m.Elif(walker.running):
                    m.d.sync += [status.moves.eq(status.moves + 1), left.eq(left - 1)]
                    m.d.sync += walker.spent.eq(left == 1)
                with m.If(fires(results)):
                    m.next = "idle"
        return results

    def _deliver(self, m: Module, results: stream.Interface) -> None:
        """Note the walker's bits, and release a frame's when its status has a place to wait."""
        walker, bits, output = self._walker, self._bits, self.o.payload
        # Whatever is written last at a place is the bit of the final path.
        m.d.comb += [
            bits.write.eq(walker.running),
            bits.address.eq(walker.position),
            bits.word.bit.eq(walker.bit),
            bits.word.last.eq(walker.ends_bits),
            bits.word.in_tail.eq(walker.in_tail),
            self.o.valid.eq(bits.o.valid & ~bits.o.payload.in_tail),
            bits.o.ready.eq(self.o.ready | bits.o.payload.in_tail),
            output.bit.eq(bits.o.payload.bit),
            output.last.eq(bits.o.payload.last),
        ]
        status, is_free = Signal(self._status), Signal(init=1)
        m.d.comb += [results.ready.eq(is_free), *(output[n].eq(status[n]) for n, _ in self._status)]
        with m.If(fires(self.o) & output.last):
            m.d.sync += is_free.eq(1)
        with m.If(fires(results)):
            m.d.sync += [is_free.eq(0), status.eq(results.payload)]
            m.d.sync += bits.limit.eq(walker.position + 1)
