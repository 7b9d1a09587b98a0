"""From the ACS array's decisions to decoded bits, in order.

Words
-----
A *step* is one step of the trellis. Steps are numbered as they arrive, modulo the memory's size,
and that number is the *position* of the step and of its bit. A *walk* follows one survivor back
through the stored decisions, a position a clock, and so finds bits newest first. A *block* is the
bits that one walk decides. A walker's *order* says where a walk starts, in which state, and how
long it is; it can take the next order in a walk's final clock. The letters below stand for:

=  ======================================================================================
K  The constraint length. A state is K - 1 bits.
D  ``schedule.depth``: the steps that must follow a block before it is decided.
B  ``schedule.block``: the bits in a block. It is D + K + 11, rounded up to even.
L  ``SurvivorMemory.latency``: clocks from a request to its bit, 3 + ceil((K - 1) / 2).
S  ``BestState.latency``, which is K - 1, with ``schedule.best_state``; otherwise 0.
=  ======================================================================================

Method
------
::

    step ─► plan ─► queue ─► sequencer ─► decoding walk ─► ring ─► drop tails ─► buffer ─► o
                               │   ▲            ▲
                               ▼   │ state      │ bits
                            run-up walk ◄── survivor memory ◄─ decisions

A block is *due* when D steps have followed it. It then gets two walks, by two separate walkers:

1. The *run-up* starts at the newest step, in state 0 or the best state. It goes back over the D
   steps, in which the survivors merge, and then over the block's newest K - 1 bits. Those bits are
   the state at the block's end; nothing else of the run-up is kept.
2. The *decoding walk* starts in that state and goes back over the block. It writes each bit to
   a ring at its position. The ring is read upwards, which puts the bits back in order.

A frame's *last block* is due at the step with ``last``, and holds all that is undecided: up to
B + D steps. The frame ends in state 0, so this block needs no run-up. Its newest K - 1 bits are
the frame's tail, and are not given out.

A *request* names only a position, so a walker makes one in every clock without waiting for the
last one's bit. The memory spends a clock on registering it and two in the RAM, and the rest of L on
selecting one decision, with the state that it keeps for that walker.

Timing
------
The first block of a frame, with a step in every clock from clock 0, idle walkers, and ``o``
ready. The example has K = 7, D = 60, B = 78, L = 6 and S = 0.

=================================  ============================  ==========
Event                              Clock                         Example
=================================  ============================  ==========
The block is due, and is queued    due = B + D - 1 + S           137
The run-up takes its order         r = due + 3, or 1 more        140
It makes D + K - 1 requests        r + 1 to r + D + K - 1        141 to 206
Their bits arrive                  L later                       147 to 212
The decoding walk takes its order  d = r + D + K + L, or 1 more  213
It makes B requests                d + 1 to d + B                214 to 291
Their bits are written             L later                       220 to 297
The oldest bit is valid on ``o``   d + B + L + 4                 301
=================================  ============================  ==========

"Or 1 more": the walkers share two banks of RAM, one for even and one for odd positions, and swap
banks every clock. A walk may have to wait one clock for its first position's bank. The example
shows neither wait.

Later blocks follow every B clocks, so one block's run-up overlaps the decoding of the one before::

    clock     0        137          215          293          371
    steps     ├─────────┼────────────┼────────────┼────────────┼────────
    run-up               ├─ block 0 ┤ ├─ block 1 ┤ ├─ block 2 ┤ ├─ block 3
    decoding                         ├─ block 0 ──┼─ block 1 ──┼─ block 2
    o                                              ├─ block 0 ──┼─ block 1

The sequencer is busy with a block for at most D + K + L + 3 clocks, which is less than B for K up
to 9, the largest that is built. So it keeps up with a step in every clock, and ``o`` then gives a
bit in every clock. B is even so that each decoding walk starts in the bank whose turn is next.

A last block is due S clocks after its last step, and skips the run-up: an idle decoding walker
takes it at d = due + 5, or 1 more. Its oldest bit is valid at d + N + L + 4, where N is its steps
with the tail. Each dropped tail bit then leaves one empty clock on ``o``. Blocks are decoded in
order, so a last block may first have to wait for the walks of those before it.
"""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.viterbi.survivors.best_state import BestState
from viterbium.hdl.decoders.viterbi.survivors.survivor_memory import SurvivorMemory, bank_strobes
from viterbium.hdl.decoders.viterbi.survivors.walk import Walk
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import SkidBuffer, buffered, bundle, delayed, link
from viterbium.hdl.parts.ring import Ring, has_room_for_more, power_of_two
from viterbium.sim_model.decoders.viterbi.frames import Schedule

#: ``room`` falls while this many positions are still free, for the steps that are on their way.
ROOM_MARGIN = 32
#: Clocks from the write that moves a ring's limit, which is a register, to a valid word.
THROUGH_RING = 1 + Ring.latency
#: A margin: the stated latency exceeds the longest that the table above allows by this many clocks.
SPARE_CLOCKS = 4

#: The walkers' ports on the survivor memory.
DECODING, RUN_UP = 0, 1


def survivor_members(metrics: data.ArrayLayout) -> dict[str, wiring.Member]:
    """The ports of a :class:`Traceback`, and of what may take its place."""
    inputs = {"step": In(1), "last": In(1), "decisions": In(metrics.length), "metrics": In(metrics)}
    return {**inputs, "room": Out(1), "o": Out(stream.Signature(bit_layout()))}


def add_walkers(m: Module, memory: SurvivorMemory, longest: int) -> tuple[Walk, Walk]:
    """The decoding walker and the run-up's, on their ports of ``memory``."""
    sizes = {"memory": memory.code.memory, "depth": memory.depth, "channels": memory.channels}
    m.submodules.decoding = decoding = Walk(longest=longest, **sizes)
    m.submodules.run_up = run_up = Walk(longest=longest, **sizes)
    for port, walk in ((DECODING, decoding), (RUN_UP, run_up)):
        m.d.comb += [walk.turn.eq(memory.turn ^ port), memory.requests[port].eq(walk.request)]
    return decoding, run_up


def without_tails(m: Module, bits: stream.Interface) -> stream.Interface:
    """Return the ``bits`` that are not ``in_tail``, without that field, behind a buffer."""
    fields = {k: v for k, v in bits.payload.shape().members.items() if k != "in_tail"}
    kept = stream.Signature(data.StructLayout(fields)).create()
    link(m, bits, kept, **{name: bits.payload[name] for name in fields})
    m.d.comb += kept.valid.eq(bits.valid & ~bits.payload.in_tail)
    return buffered(m, kept)


class Traceback(wiring.Component):
    """Decide blocks on a :class:`Schedule`, and give out their bits without the frames' tails.

    Equal to the traceback of :func:`sim_model.decoders.viterbi.frames.decode_frames`.

    A step cannot be refused, and a walk never stalls. When ``o`` stalls, the walks go on and their
    bits wait in the ring. A step holds its position, in the survivor memory and in the ring, until
    its bit has been read from the ring. Only ``room`` keeps either from being overwritten.

    Latency: at most :attr:`latency` clocks from the first step of a gapless stream to its bit;
    307 in the example above. A bit of an unfinished frame waits for as long as its block is not
    due. Throughput: 1 step a clock. No path is combinational.

    Members
    -------
    step : In
        A strobe for each step. Steps may come in every clock, or with any gaps.
    last : In
        With ``step``: it ends a frame. A frame has K steps or more, and must end in state 0.
    decisions, metrics : In
        With ``step``: its results, for each state. Only the best-state search reads ``metrics``.
    room : Out
        Falls S + 2 clocks after the step that leaves only :data:`ROOM_MARGIN` positions free. The
        source must stop before it has used all of those.
    o : Out(stream)
        The bits, with ``last`` on the one before a frame's tail.
    """

    o: stream.Interface

    #: Clocks that must be left free after a frame.
    pause = 0

    def __init__(self, schedule: Schedule, metrics: data.ArrayLayout) -> None:
        self._search = BestState(metrics) if schedule.best_state else None
        self._schedule = schedule
        #: The positions in the memory; not D. A step stays while its block and D more steps
        #: arrive, and then through two walks of about a block's time each.
        self.depth = power_of_two(3 * schedule.block + schedule.depth + 2 * ROOM_MARGIN)
        self._memory = SurvivorMemory(schedule.code, depth=self.depth)

        def walk_clocks(length: int) -> int:
            """From an order's offer to the arrival of its final bit."""
            return Walk.longest_wait + length + self._memory.latency

        clocks = {
            "until the block is due": schedule.block + schedule.depth - 1,
            "the best-state search": self._search.latency if self._search else 0,
            "the queue of blocks": THROUGH_RING,
            "the run-up": walk_clocks(schedule.depth + schedule.code.memory),
            "the sequencer's state register": 1,
            "the decoding walk": walk_clocks(schedule.block),
            "the ring and the buffer": THROUGH_RING + SkidBuffer.latency,
        }
        self.latency = sum(clocks.values()) + SPARE_CLOCKS
        super().__init__(survivor_members(metrics))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule = self._schedule
        m.submodules.memory = memory = self._memory
        decoding, run_up = add_walkers(m, memory, schedule.block + schedule.depth)
        # A step's decisions hold the bit of K - 1 steps earlier, and are stored at that position.
        head = Signal.like(memory.position, init=-schedule.code.memory % self.depth)
        with m.If(self.step):
            m.d.sync += head.eq(head + 1)
        m.d.comb += [
            memory.write.eq(bank_strobes(self.step, head)),
            memory.position.eq(head),
            memory.decisions.eq(self.decisions),
        ]

        position = Signal(range(self.depth))  # of the next step that the plan will see
        blocks = self._plan(m, position)
        self._sequence(m, blocks, run_up, decoding)
        next_read = self._reorder(m, decoding)
        m.d.comb += self.room.eq(has_room_for_more(m, position, next_read, ROOM_MARGIN))
        return m

    def _plan(self, m: Module, position: Signal) -> stream.Interface:
        """Count the steps, and return the queue of the blocks that are due.

        An entry has the position of the ``newest`` step, whether that is its frame's ``last``,
        and the ``best`` state there. With no search ``best`` has no bits, and so reads as state 0.
        """
        schedule = self._schedule
        best_width = schedule.code.memory if schedule.best_state else 0
        notes = self._notes()
        layout = data.StructLayout(
            {"newest": len(position), "last": 1, "best": best_width, "notes": notes.shape()}
        )
        # Every block has K steps or more, so this queue cannot fill before the memory does.
        capacity = self.depth // schedule.code.constraint_length + 1
        m.submodules.blocks = blocks = Ring(layout, power_of_two(capacity))

        seen, best = bundle(step=self.step, last=self.last), 0
        if search := self._search:
            m.submodules.search = search
            m.d.comb += search.metrics.eq(self.metrics)
            seen, best = delayed(m, seen, search.latency, reset=True, name="searched"), search.state

        due = self._is_due(m, seen)
        blocks.append(m, seen.step & (seen.last | due))
        m.d.comb += [
            blocks.word.newest.eq(position),
            blocks.word.last.eq(seen.last),
            blocks.word.best.eq(best),
            blocks.word.notes.eq(notes),
        ]
        with m.If(seen.step):
            m.d.sync += position.eq(position + 1)
        return blocks.o

    def _is_due(self, m: Module, seen: data.View) -> Value:
        """Whether the next step that is ``seen`` makes a block due."""
        # A count that starts at n - 2 is -1 at the n-th step. Its sign bit then says "due", and
        # no comparison is needed.
        schedule = self._schedule
        first_wait, later_wait = schedule.block + schedule.depth - 2, schedule.block - 2
        wait = Signal(signed(first_wait.bit_length() + 1), init=first_wait)
        with m.If(seen.step):
            m.d.sync += wait.eq(Mux(seen.last, first_wait, Mux(wait[-1], later_wait, wait - 1)))
        return wait[-1]

    def _notes(self) -> Value | data.View:
        """For a subclass with several schedules: what a block keeps of its step's."""
        return Const(0, 0)

    def _lengths(self, block: data.View) -> tuple[Value | int, Value]:
        """That of a block's run-up, and the steps that follow the block."""
        depth = self._schedule.depth
        return depth + self._schedule.code.memory, Mux(block.last, 0, depth)

    def _sequence(self, m: Module, blocks: stream.Interface, run_up: Walk, decoding: Walk) -> None:
        """Take one block at a time through its run-up, and hand it to the decoding walk."""
        block = blocks.payload
        run_up_length, following = self._lengths(block)
        m.d.comb += [
            run_up.i.payload.top.eq(block.newest),
            run_up.i.payload.length.eq(run_up_length),
            run_up.i.payload.state.eq(block.best),
        ]
        # The position of the block's newest bit. A block is in view for a clock or more before it
        # is taken, so this subtraction has a clock to itself.
        block_top = block.newest - following
        block_top = delayed(m, block_top[: len(block.newest)], name="block_top")

        # The decoding walk's order. Blocks adjoin, even across frames, so a block's length is the
        # distance from the top of the one before. The first one follows position -1.
        order = decoding.i.payload
        top = Signal.like(order.top, init=self.depth - 1)
        length = Signal.like(order.length, reset_less=True)
        state = Signal.like(order.state, reset_less=True)
        in_tail = Signal(reset_less=True)
        m.d.comb += [order.top.eq(top), order.length.eq(length)]
        m.d.comb += [order.state.eq(state), order.in_tail.eq(in_tail)]

        found = delayed(m, run_up.progress, self._memory.latency, reset=True, name="run_up_found")
        with m.FSM(name="sequencer"):
            with m.State("wait for a block"):
                m.d.comb += run_up.i.valid.eq(blocks.valid & ~block.last)
                with m.If(blocks.valid & (block.last | run_up.i.ready)):
                    m.next = "take the block"
            with m.State("take the block"):
                m.d.comb += blocks.ready.eq(1)
                m.d.sync += [top.eq(block_top), length.eq(block_top - top)]
                m.d.sync += [state.eq(0), in_tail.eq(block.last)]
                with m.If(block.last):
                    m.next = "offer the order"
                with m.Else():
                    m.next = "run up"
            with m.State("run up"), m.If(found.final):
                m.next = "offer the order"
            with m.State("offer the order"):
                m.d.comb += decoding.i.valid.eq(1)
                with m.If(decoding.i.ready):
                    m.next = "wait for a block"
        # Each bit of the run-up is shifted in, so its final K - 1 remain, the newest step's on top.
        with m.If(found.active):
            m.d.sync += state.eq(Cat(self._memory.bits[RUN_UP], state))

    def _reorder(self, m: Module, walk: Walk) -> Signal:
        """Put the decoding walk's bits in order on ``o``. Return the next position to be read."""
        layout = data.StructLayout({"bit": 1, "last": 1, "in_tail": 1})
        m.submodules.bits = ring = Ring(layout, self.depth)
        # What the walker said of a request is delayed to meet that request's bit.
        latency = self._memory.latency
        found = delayed(m, walk.progress, latency, reset=True, name="decoding_found")
        place = bundle(first=walk.first, in_tail=walk.in_tail, position=walk.request.position)
        place = delayed(m, place, latency, name="place")
        m.d.comb += [
            ring.write.eq(found.active),
            ring.address.eq(place.position),
            ring.word.bit.eq(self._memory.bits[DECODING]),
            # Going backwards, a frame's last bit is the one found just after a tail bit of the
            # same walk. Tail bits get this mark too, but they are dropped.
            ring.word.last.eq(delayed(m, place.in_tail) & ~place.first),
            ring.word.in_tail.eq(place.in_tail),
        ]
        # The oldest bit is written last and read first, so a block is released only when whole.
        block_end = Signal.like(place.position, reset_less=True)
        with m.If(place.first):
            m.d.sync += block_end.eq(place.position + 1)
        with m.If(found.final):
            m.d.sync += ring.limit.eq(block_end)
        wiring.connect(m, without_tails(m, ring.o), wiring.flipped(self.o))
        return ring.position
