"""Stores for decoders that read a frame more than once."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.pipeline import Streaming, fires, has_room, streams
from viterbium.hdl.parts.ring import PipelinedRam


class FrameStore(Streaming):
    """Hold one frame of up to ``longest`` steps to be replayed at will, while the next arrives.

    Latency: 3 clocks from ``replay`` to ``o``. Throughput: 1 step a clock.

    Members
    -------
    stored, top : Out
        A whole frame is there, and the index of its last step.
    replay, release : In
        Strobes, between replays: send the frame to ``o``; drop it.
    """

    def __init__(self, steps: data.StructLayout, longest: int, **more: wiring.Member) -> None:
        self._index_bits = ceil_log2(max(longest, 2))
        #: The steps that one of its two halves has room for.
        self.size = 1 << self._index_bits
        super().__init__(
            {
                **streams(steps, steps),
                "stored": Out(1),
                "top": Out(self._index_bits),
                "replay": In(1),
                "release": In(1),
                **more,
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = PipelinedRam(self.i.payload.symbols.shape(), 2 * self.size)
        index, running, last = self._walk(m)
        # The next frame is written at `head` in one `half`, while the stored one is read from the
        # other. When it is `complete` and the stored one has gone, the halves change roles.
        head, half, complete = Signal(self._index_bits), Signal(), Signal()
        m.d.comb += [
            self.i.ready.eq(~complete),
            ram.store(fires(self.i), Cat(head, half), self.i.payload.symbols),
            ram.advance.eq(has_room(self.o)),
            ram.read_address.eq(Cat(index, ~half)),
            self.o.payload.symbols.eq(ram.read_word),
        ]
        with m.If(fires(self.i)):
            m.d.sync += [head.eq(head + ~self.i.payload.last), complete.eq(self.i.payload.last)]
        with m.If(self.release):
            m.d.sync += self.stored.eq(0)
        with m.If(complete & ~self.stored):
            m.d.sync += [self.stored.eq(1), self.top.eq(head), head.eq(0)]
            m.d.sync += [complete.eq(0), half.eq(~half)]

        # These two travel beside the RAM's two registers, and stall with them.
        fetched, fetched_last = Signal(), Signal()
        with m.If(has_room(self.o)):
            m.d.sync += [
                fetched.eq(running),
                fetched_last.eq(last),
                self.o.valid.eq(fetched),
                self.o.payload.last.eq(fetched_last),
            ]
        return m

    def _walk(self, m: Module) -> tuple[Value, Value, Value]:
        """The index to read, whether to read it, and whether it is a replay's last."""
        index, running = Signal(self._index_bits), Signal()
        with m.If(has_room(self.o)):
            m.d.sync += [running.eq(running & (index != self.top)), index.eq(index + 1)]
        with m.If(self.replay):
            m.d.sync += [running.eq(1), index.eq(0)]
        return index, running, index == self.top


class CircleWalk(wiring.Component):
    """The indices of a frame that is read round the circle: ``wrap`` steps before and after.

    A frame may be shorter than a wrap. Latency: at most 2 clocks and one for each step before.

    Members
    -------
    begin, top, wraps : In
        A strobe; the frame's last index, which stands until the walk ends; and whether to read the
        wraps too.
    running, index, advance : Out, Out, In
        An index is on offer, and it is taken.
    left, last : Out
        The indices after this one, less 1; and whether there is none.
    """

    def __init__(self, index_bits: int, wrap: tuple[int, int]) -> None:
        self._head, self._tail = wrap
        super().__init__(
            {
                **dict.fromkeys(("begin", "advance"), In(1)),
                "top": In(index_bits),
                "wraps": In(1, init=1),
                **dict.fromkeys(("running", "last"), Out(1)),
                "index": Out(index_bits),
                "left": Out(signed(((1 << index_bits) + sum(wrap)).bit_length() + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        head, tail, top, left = self._head, self._tail, self.top, self.left
        index = Signal(signed(max(1 << len(top), head).bit_length() + 1))
        with m.FSM() as walk:
            with m.State("idle"):
                m.d.sync += index.eq(Mux(self.wraps, -head, 0))
                m.d.sync += left.eq(top + Mux(self.wraps, head + tail - 1, -1))
                with m.If(self.begin):
                    m.next = "seek"
            with m.State("seek"):
                # Adding the frame's length until the index is not negative needs no divider.
                with m.If(index[-1]):
                    m.d.sync += index.eq(index + top + 1)
                with m.Else():
                    m.next = "run"
            with m.State("run"), m.If(self.advance):
                m.d.sync += index.eq(Mux(self.index == top, 0, index + 1))
                m.d.sync += left.eq(left - 1)
                with m.If(self.last):
                    m.next = "idle"
        m.d.comb += [
            self.running.eq(walk.ongoing("run")),
            self.index.eq(index),
            self.last.eq(left[-1]),
        ]
        return m


class CircularStore(FrameStore):
    """A :class:`FrameStore` that replays along a :class:`CircleWalk`.

    Latency: at most 4 clocks and one for each step of the head wrap.

    Members
    -------
    drained : Out
        A strobe as a replay's last step is read, from when the frame may be released.
    """

    def __init__(self, steps: data.StructLayout, longest: int, wrap: tuple[int, int]) -> None:
        self._wrap = wrap
        super().__init__(steps, longest, drained=Out(1))

    def _walk(self, m: Module) -> tuple[Value, Value, Value]:
        m.submodules.walk = walk = CircleWalk(self._index_bits, self._wrap)
        m.d.comb += [
            walk.begin.eq(self.replay),
            walk.top.eq(self.top),
            walk.advance.eq(has_room(self.o)),
            self.drained.eq(walk.running & walk.advance & walk.last),
        ]
        return walk.index, walk.running, walk.last
