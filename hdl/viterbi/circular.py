"""Tail-biting: a frame is read as a circle by a decoder that knows neither end state."""

from amaranth.hdl import Cat, Module, Mux, Signal, signed
from amaranth.lib import fifo, stream, wiring

from viterbium.hdl.parts.ring import block_ram, power_of_two
from viterbium.hdl.parts.stages import buffered, fires, has_room


def store_frames(
    m: Module, steps: stream.Interface, port: wiring.PureInterface, stored: stream.Interface
) -> None:
    """Write frames in the two halves of a RAM in turn, and give each one's last index."""
    index, half = Signal(len(stored.payload)), Signal()
    m.d.comb += [
        steps.ready.eq(stored.ready),
        port.en.eq(fires(steps)),
        port.addr.eq(Cat(index, half)),
        port.data.eq(steps.payload.symbols),
        stored.valid.eq(steps.valid & steps.payload.last),
        stored.payload.eq(index),
    ]
    with m.If(fires(steps)):
        m.d.sync += index.eq(Mux(steps.payload.last, 0, index + 1))
        m.d.sync += half.eq(half ^ steps.payload.last)


class CircularViterbi(wiring.Component):
    """Store each frame, replay it with its wraps to ``decoder``, and drop the wraps' bits.

    Bit-exact with :func:`viterbium.sim_model.viterbi.frames.decode_frames` given ``wrap``. Frames
    have at most ``max_frame`` steps, and may be shorter than a wrap. One frame is stored while
    the one before is replayed.

    Latency: at most :attr:`latency` clocks from a frame's last step to its first bit, when idle.
    Throughput: a frame of N bits in about ``head + N + tail + K`` clocks.
    """

    i: stream.Interface
    o: stream.Interface

    def __init__(self, decoder: wiring.Component, *, wrap: tuple[int, int], max_frame: int) -> None:
        self._decoder = decoder
        self._head, self._tail = wrap
        self._half = power_of_two(max(max_frame, 2))
        self.latency = decoder.latency + 2 * self._head + 8
        steps = max_frame + sum(wrap) + 16  # the erased tail, and the turn to the next frame
        self.bits_per_clock = decoder.bits_per_clock * max_frame / steps
        self.capacity = 4 * self._half - 4
        members = decoder.signature.members
        super().__init__(dict(members))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decoder = self._decoder
        m.submodules.store = store = block_ram(self.i.payload.symbols.shape(), 2 * self._half)
        # Each holds the index of a frame's last step.
        index_width = (self._half - 1).bit_length()
        m.submodules.stored = stored = fifo.SyncFIFO(width=index_width, depth=2)
        m.submodules.replayed = replayed = fifo.SyncFIFO(width=index_width, depth=4)
        store_frames(m, self.i, store.write_port(), stored.w_stream)
        self._replay(m, store.read_port(), stored.r_stream, replayed.w_stream)
        self._trim(m, replayed.r_stream)
        return m

    def _replay(
        self,
        m: Module,
        port: wiring.PureInterface,
        stored: stream.Interface,
        replayed: stream.Interface,
    ) -> None:
        steps = self._decoder.i
        index = Signal(signed(max(self._half, self._head).bit_length() + 1))
        left = Signal(signed((self._half + self._head + self._tail).bit_length() + 1))
        top, half = Signal.like(stored.payload), Signal()
        fetched, fetched_last = Signal(), Signal()
        m.d.comb += [
            port.addr.eq(Cat(index[: len(top)], half)),
            port.en.eq(has_room(steps)),
            replayed.payload.eq(stored.payload),
        ]
        with m.If(has_room(steps)):
            m.d.sync += [
                fetched.eq(0),
                fetched_last.eq(left[-1]),
                steps.valid.eq(fetched),
                steps.payload.symbols.eq(port.data),
                steps.payload.last.eq(fetched_last),
            ]
        with m.FSM():
            with m.State("idle"):
                m.d.comb += replayed.valid.eq(stored.valid)
                m.d.sync += [top.eq(stored.payload), index.eq(-self._head)]
                with m.If(fires(replayed)):
                    m.next = "seek"
            with m.State("seek"):  # index = -head modulo the frame's length
                m.d.sync += left.eq(top + (self._head + self._tail - 1))
                with m.If(index[-1]):
                    m.d.sync += index.eq(index + top + 1)
                with m.Else():
                    m.next = "run"
            with m.State("run"), m.If(has_room(steps)):
                m.d.sync += [
                    fetched.eq(1),
                    index.eq(Mux(index[: len(top)] == top, 0, index + 1)),
                    left.eq(left - 1),
                ]
                with m.If(left[-1]):
                    m.next = "release"
            with m.State("release"):
                m.d.comb += stored.ready.eq(1)
                m.d.sync += half.eq(~half)
                m.next = "idle"

    def _trim(self, m: Module, replayed: stream.Interface) -> None:
        bits = self._decoder.o
        kept = stream.Signature(self.o.payload.shape()).create()
        wiring.connect(m, buffered(m, kept), wiring.flipped(self.o))
        # Both count down to -1, which marks the head's end and the frame's last bit.
        head_left = Signal(signed(self._head.bit_length() + 1), init=self._head - 1)
        frame_left = Signal(signed(len(replayed.payload) + 1))
        started, done = Signal(), Signal()
        m.d.comb += [
            replayed.ready.eq(~started),
            bits.ready.eq(started & kept.ready),
            kept.valid.eq(started & bits.valid & head_left[-1] & ~done),
            kept.payload.bit.eq(bits.payload.bit),
            kept.payload.last.eq(frame_left[-1]),
        ]
        with m.If(~started):
            m.d.sync += [
                started.eq(replayed.valid),
                done.eq(0),
                head_left.eq(head_left.init),
                frame_left.eq(replayed.payload - 1),
            ]
        with m.Elif(fires(bits)):
            m.d.sync += started.eq(~bits.payload.last)
            with m.If(~head_left[-1]):
                m.d.sync += head_left.eq(head_left - 1)
            with m.Elif(frame_left[-1]):
                m.d.sync += done.eq(1)
            with m.Else():
                m.d.sync += frame_left.eq(frame_left - 1)
