"""Several pairs that share one stream."""

from amaranth.hdl import (
    Array,
    Cat,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Module,
    Mux,
    Signal,
    Value,
    signed,
)
from amaranth.lib import data, stream, wiring

from viterbium.hdl.decoders.viterbi.pairs.pair import Pair, Window
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import wide_bit_layout
from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, fires, held_for, streams
from viterbium.hdl.parts.ring import PipelinedRam, Queue, power_of_two
from viterbium.sim_model.decoders.viterbi.stretches import Stretches

#: Registers between ``i`` and the chain, and between a lane's ``finished`` and the collector.
_ENTRY_CLOCKS, _CROSSING_CLOCKS = 3, 3
#: Clocks that the dealer or the collector may spend between beats, in each window.
_TURN_CLOCKS = 4
#: Clocks allowed for the registers and queues outside the chain.
_PLUMBING_CLOCKS = 20


class PairedLanes(Core):
    """Decode a stream in :class:`Stretches`, with a :class:`Pair` for each step of a beat. ::

        i ─► deal ─► lane 0 ─► lane 1 ─► ... ─► lane N - 1 ─► queue ─► o
                       ▲
        collect ───────┘

    The lanes form a *chain*, with a register in each. It carries the steps, the collector's
    addresses, the bits and the reset, so no wire has to cross the chip in a clock. The dealer
    fills a stream's last window with erasures, which changes no bit.

    Latency: at most :attr:`latency` clocks. Throughput: :attr:`bits_per_clock` in a long stream;
    a short one takes a whole window. No path is combinational.
    """

    latency: int

    def __init__(self, stretches: Stretches, steps: data.StructLayout) -> None:
        beat = steps["steps"].shape
        self.lanes = lanes = beat.length
        self._window = window = Window.of(stretches, lanes)
        self._pairs = [Pair(stretches, window, beat.elem_shape) for _ in range(lanes)]
        pair, dealing = self._pairs[0], 2 * window.stretch + _TURN_CLOCKS
        self.latency = dealing + 2 * window.block + pair.latency + 2 * lanes + _PLUMBING_CLOCKS
        # A window holds its half of a lane's buffers until it has been collected.
        held = self.latency + dealing + 2 * stretches.overlap
        clocks = max(pair.period / lanes, dealing, held / (2 * lanes))
        self.bits_per_clock = 2 * stretches.length / clocks
        #: In beats: as many as must be inside for the full rate.
        self.capacity = self.latency + 2 * dealing
        #: The steps that one lane keeps at a time, and those that it needs before it starts.
        self.turn, self.lead = 2 * stretches.length, 2 * (stretches.length + stretches.overlap)
        bits = wide_bit_layout(lanes)
        super().__init__(streams(steps, bits))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        was_reset = Signal(init=1)
        m.d.sync += was_reset.eq(0)
        # Each lane has room for two windows, and the first window needs no credit.
        credits = Signal(range(2 * self.lanes), init=2 * self.lanes - 1)
        spends, dealt = self._deal(m, delayed(m, credits.any(), reset=True))
        bits = Signal(self.lanes)
        earns, collected = self._collect(m, self._measure(m), bits, was_reset)
        m.d.sync += credits.eq(credits + earns - spends)

        link = bundle(dealt=dealt, collected=collected, reset=was_reset)
        word = Value.cast(0)
        for number, pair in enumerate(self._pairs):
            link, word = self._lane(m, number, pair, link, word)
        m.d.comb += bits.eq(word)
        return m

    def _lane(
        self, m: Module, number: int, pair: Pair, given: data.View, word: Value
    ) -> tuple[data.View, Value]:
        """Add a link of the chain. ``word`` follows its address by a register and a RAM."""
        link, dealt = delayed(m, given, name=f"link{number}"), given.dealt
        domain = ClockDomain(f"lane{number}", local=True)
        m.domains += domain
        m.submodules[f"pair{number}"] = DomainRenamer(domain.name)(pair)
        is_dealt, follows = dealt.lane == number, dealt.lane == (number - 1) % self.lanes
        m.d.comb += [
            domain.clk.eq(ClockSignal()),
            domain.rst.eq(link.reset),
            pair.write.eq(delayed(m, dealt.writes & (is_dealt | dealt.shares & follows))),
            pair.steps.eq(link.dealt.steps),
            pair.close.eq(delayed(m, dealt.closes & is_dealt)),
            pair.rewind.eq(link.dealt.rewinds),
            pair.address.eq(link.collected.address),
        ]
        is_collected = delayed(m, given.collected.lane == number, 1 + PipelinedRam.latency)
        return link, delayed(m, word | Mux(is_collected, pair.bits, 0), name=f"bits{number}")

    def _deal(self, m: Module, has_credit: Value) -> tuple[Value, data.View]:
        """Return a strobe for each credit spent, and what the chain carries to the lanes.

        The FSM's states are the phases of a window, with an idle clock between them.
        """
        block, stretch = self._window.block, self._window.stretch
        lane = Signal(range(self.lanes))
        # `left` counts down to -1 at a phase's last beat, which is taken from `i` or is padding.
        left, pads = Signal(signed(self._window.address_bits + 1), init=block - 2), Signal(init=1)
        # After a stream has `ended`, padding fills each window that holds some of its bits.
        ended, spills = Signal(), Signal()
        spends, shares, closes, rewinds = Signal(), Signal(), Signal(), Signal()
        ends, moves = fires(self.i) & self.i.payload.last, fires(self.i) | pads
        with m.If(moves):
            m.d.sync += left.eq(left - 1)
            m.d.sync += self.i.ready.eq(self.i.ready & ~left[-1] & ~self.i.payload.last)
            m.d.sync += [pads.eq((pads | ends) & ~left[-1]), ended.eq(ended | ends)]
        is_over = ~self.i.ready & ~pads

        def begin(phase: str, beats: int, padding: Value = ended) -> None:
            m.d.sync += [left.eq(beats - 2), pads.eq(padding), self.i.ready.eq(~padding)]
            m.next = phase

        with m.FSM(name="dealer"):
            with m.State("erasures before the stream"), m.If(is_over):
                begin("its first block", block)
            with m.State("its first block"), m.If(is_over):
                begin("this lane alone", 2 * (stretch - block))
            with m.State("this lane alone"), m.If(is_over & has_credit):
                m.d.comb += spends.eq(1)
                begin("the next lane's overlap", block)
            with m.State("the next lane's overlap"):
                m.d.comb += shares.eq(1)
                with m.If(is_over):
                    m.d.sync += spills.eq(~ended)
                    begin("this lane's overlap", block)
            with m.State("this lane's overlap"):
                m.d.comb += shares.eq(1)
                with m.If(is_over):
                    m.d.comb += [closes.eq(1), rewinds.eq(~spills)]
                    m.d.sync += lane.eq(Mux(lane == self.lanes - 1, 0, lane + 1))
                    with m.If(spills):
                        begin("this lane alone", 2 * (stretch - block))
                    with m.Else():
                        m.d.sync += ended.eq(0)
                        begin("erasures before the stream", block, Value.cast(1))

        orders = bundle(writes=moves, shares=shares, closes=closes, rewinds=rewinds, lane=lane)
        orders = delayed(m, orders, _ENTRY_CLOCKS, reset=True, name="orders")
        # No enable has to reach a whole beat, whose bits may come from all over the chip.
        end = delayed(m, bundle(pads=pads, last=self.i.payload.last, unused=self.i.payload.unused))
        blank = Cat(end.pads | end.last & (end.unused >= self.lanes - k) for k in range(self.lanes))
        steps = Signal.like(self.i.payload.steps, reset_less=True)
        m.d.sync += steps.eq(delayed(m, self.i.payload.steps, _ENTRY_CLOCKS - 1))
        for step, is_blank in zip(steps, delayed(m, blank), strict=True):
            with m.If(is_blank):
                m.d.sync += [symbol.erased.eq(1) for symbol in step]
        fields = {name: orders[name] for name, _ in orders.shape()}
        return delayed(m, spends, reset=True), bundle(steps=steps, **fields)

    def _measure(self, m: Module) -> stream.Interface:
        """Return a queue that says of each window how many beats it keeps, less 2, and its end."""
        beats, given = 2 * self._window.stretch, self.i.payload
        taken = delayed(m, fires(self.i), reset=True, name="taken")
        end = delayed(m, bundle(last=given.last, unused=Mux(given.last, given.unused, 0)))
        count, fills = Signal(signed(self._window.address_bits + 1), init=-1), Signal()
        entry = bundle(count=count, last=end.last, unused=end.unused)
        m.submodules.sizes = sizes = Queue(entry.shape(), 2 * self.lanes + _TURN_CLOCKS)
        m.d.comb += [sizes.i.valid.eq(taken & (end.last | fills)), sizes.i.payload.eq(entry)]
        with m.If(taken):
            m.d.sync += count.eq(Mux(end.last | fills, -1, count + 1))
            m.d.sync += fills.eq(~end.last & (count == beats - 3))
        return sizes.o

    def _collect(
        self, m: Module, sizes: stream.Interface, bits: Value, was_reset: Value
    ) -> tuple[Value, data.View]:
        """Read each finished window. Return a strobe for its credit, and the chain's address."""
        lanes, size = self.lanes, sizes.payload
        chain_clocks = lanes + 1 + PipelinedRam.latency
        margin = power_of_two(chain_clocks + _PLUMBING_CLOCKS // 2)
        m.submodules.out = queue = Queue(self.o.payload.shape(), 2 * margin, margin=margin)
        wiring.connect(m, buffered(m, queue.o), wiring.flipped(self.o))

        lane, lap = Signal(range(lanes)), Signal(2)
        finished = Array(delayed(m, pair.finished, _CROSSING_CLOCKS) for pair in self._pairs)
        # Until the reset has passed down the chain, the lanes speak of what came before it.
        is_stale = held_for(m, was_reset, chain_clocks + _CROSSING_CLOCKS)
        is_ready = delayed(m, (delayed(m, finished[lane]) != lap) & ~is_stale, reset=True)
        room = delayed(m, queue.i.ready, reset=True, name="room")

        place = Signal(self._window.address_bits, reset_less=True)
        left, reads, earns = Signal.like(size.count, reset_less=True), Signal(), Signal()
        with m.FSM(name="collector"):
            with m.State("wait for the window"):
                m.d.sync += [place.eq(0), left.eq(size.count)]
                with m.If(sizes.valid & is_ready):
                    m.next = "read it"
            with m.State("read it"), m.If(room):
                m.d.comb += reads.eq(1)
                m.d.sync += [place.eq(place + 1), left.eq(left - 1)]
                with m.If(left[-1]):
                    m.next = "turn to the next lane"
            with m.State("turn to the next lane"):
                m.d.comb += [sizes.ready.eq(1), earns.eq(1)]
                m.d.sync += lane.eq(Mux(lane == lanes - 1, 0, lane + 1))
                m.d.sync += lap.eq(lap + (lane == lanes - 1))
                m.next = "choose its count"
            with m.State("choose its count"):
                m.next = "compare its count"
            with m.State("compare its count"):
                m.next = "wait for the window"

        ends = left[-1] & size.last
        end = delayed(m, bundle(last=ends, unused=Mux(ends, size.unused, 0)), chain_clocks - 1)
        # The bits after a stream's last are those of the padding.
        used = delayed(m, Cat(end.unused < lanes - k for k in range(lanes)), 2)
        end = delayed(m, end, 2)
        m.d.comb += [
            queue.i.valid.eq(delayed(m, reads, chain_clocks + 1, reset=True)),
            queue.i.payload.bits.eq(bits & used),
            queue.i.payload.last.eq(end.last),
            queue.i.payload.unused.eq(end.unused),
        ]
        address = delayed(m, bundle(lane=lane, address=Cat(place, lap[0])), name="collected")
        return delayed(m, earns, reset=True), address
