"""The list Viterbi core."""

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from viterbium.hdl.decoders.list_decoding.delivery import FRAMES, Delivery
from viterbium.hdl.decoders.list_decoding.passes import TailBitingPasses, ZeroTailPasses
from viterbium.hdl.decoders.list_decoding.path_queue import PathQueue
from viterbium.hdl.decoders.list_decoding.shapes import Kind, Shapes
from viterbium.hdl.decoders.list_decoding.tracer import PathTracer
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.pipeline import delayed, link
from viterbium.sim_model import Description, InputError
from viterbium.sim_model.decoders.list_decoding.time_limit import (
    TRY_OVERHEAD,
    reserved_clocks,
    sweeps_a_try,
    try_clocks,
)

_LARGEST_K = 9


class ListViterbiCore(Core):
    """The serial list Viterbi algorithm. Bit-exact with :meth:`ListViterbi.decode_frames`. ::

        i ─► passes ─► two banks of margins ─► tracer ─► delivery ─► o
               ▲                                ▲  │
               └── tail-biting only ──── path queue ◄┘

    One frame has its forward pass while the one before is traced and a third leaves. Most frames
    need no more than that first *look*. The others are searched: each try takes the best offer
    from the queue and walks it. If it fails, it offers its own cheapest sidetrack, and its parent
    is walked again to offer its next.

    Latency: at most :attr:`latency` clocks from a frame's last step to its first bit, when idle.
    Throughput: a frame whose look passes takes a clock a step, and about 10 more with a zero tail
    or 20 if tail-biting. A try takes at most :func:`try_clocks`. No path is combinational.
    """

    latency: int

    def __init__(self, description: Description) -> None:
        code, steps = description.code, description.max_steps
        assert steps
        if code.constraint_length > _LARGEST_K:
            raise InputError(
                f"the list Viterbi core takes K up to {_LARGEST_K}, and code {code} has "
                f"K={code.constraint_length}; use `engine='model'`, or `decoder='adaptive-t'`"
            )
        self._shapes = shapes = Shapes(description)
        self._passes = (TailBitingPasses if shapes.bites else ZeroTailPasses)(shapes)
        self._tracer, self._queue = PathTracer(shapes), PathQueue(shapes)
        self._delivery = Delivery(shapes)
        self._time_limit = shapes.parameters.time_limit

        size = shapes.parameters.survivors
        tries = size + shapes.starts if shapes.bites else size - 1
        slowest = reserved_clocks(description) + tries * try_clocks(description, steps, size)
        self.latency = min(slowest, self._time_limit or slowest)
        self.capacity = FRAMES * steps
        super().__init__(
            {"i": In(self._passes.i.signature.flip()), "o": Out(self._delivery.o.signature)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.passes = passes = self._passes
        m.submodules.tracer = tracer = self._tracer
        m.submodules.queue = self._queue
        m.submodules.delivery = delivery = self._delivery
        link(m, self.i, passes.i)
        link(m, delivery.o, self.o)
        m.d.comb += [
            passes.row.eq(tracer.row),
            passes.release.eq(delivery.commit),
            tracer.margins.eq(passes.margins),
            tracer.top.eq(passes.top),
            delivery.top.eq(passes.top),
            delivery.row.eq(tracer.decided.row),
            delivery.bit.eq(tracer.decided.bit),
        ]
        self._search(m)
        return m

    def _search(self, m: Module) -> None:
        """Sequence the parts. Every strobe to them is a register."""
        shapes, passes, tracer = self._shapes, self._passes, self._tracer
        queue, delivery, path = self._queue, self._delivery, self._tracer.path
        rank, is_root = Signal.like(delivery.status.rank), path.kind == Kind.ROOT
        m.d.comb += delivery.status.rank.eq(rank)
        is_first = delayed(m, rank == 1)
        is_final = delayed(m, rank == shapes.parameters.survivors)
        m.d.sync += [s.eq(0) for s in (tracer.begin, queue.write, queue.read, queue.find)]

        # The first path is written as it is walked, and stands unless a later one passes. That one
        # is then put together from its own rows and its ancestors', each down to just above the
        # sidetrack of the one before. The first path's rows are in place already.
        leaves_the_first = delayed(m, path.source == shapes.starts)
        writes, is_ancestor = Signal(), Signal()
        skips = is_ancestor & tracer.decided.final
        m.d.comb += delivery.write.eq(tracer.decided.valid & writes & ~skips)

        def walk(following: str, *, written: Value | int) -> None:
            m.d.sync += [tracer.begin.eq(1), writes.eq(written)]
            m.next = following

        def access(strobe: Value, address: Value, *, is_offer: int) -> None:
            m.d.sync += [strobe.eq(1), queue.address.eq(address), queue.is_offer.eq(is_offer)]

        def give_the_first_path() -> None:
            m.d.sync += rank.eq(1)
            m.next = "commit"

        m.d.sync += queue.record.eq(tracer.offer)
        with m.If(queue.fetched):
            m.d.sync += path.eq(queue.word)

        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.comb += queue.clear.eq(1)
                m.d.sync += [
                    *(each.eq(0) for each in (path.metric, tracer.bottom, tracer.repeats)),
                    path.kind.eq(Kind.ROOT),
                    tracer.is_look.eq(shapes.bites),
                    is_ancestor.eq(0),
                    rank.eq(1),
                    queue.sources.eq(shapes.starts),
                ]
                with m.If(passes.looked & delivery.has_room):
                    walk("try", written=1)
            with m.State("try"), m.If(tracer.checked):
                with m.If(tracer.passes & is_first):
                    m.next = "commit"
                with m.Elif(tracer.passes):
                    walk("write", written=1)
                with m.Elif(tracer.is_look):
                    m.d.sync += [tracer.is_look.eq(0), tracer.bottom.eq(shapes.head)]
                    m.next = "bound"
                with m.Elif(is_final):
                    give_the_first_path()
                with m.Else():
                    m.next = "offer"

            # A path has failed: it becomes a source, and its own source makes a new offer.
            with m.State("offer"), m.If(tracer.offered):
                access(queue.write, queue.sources, is_offer=1)
                m.next = "keep"
            with m.State("keep"):
                access(queue.write, queue.sources, is_offer=0)
                m.d.sync += [
                    queue.record.eq(path),
                    queue.sources.eq(queue.sources + 1),
                    rank.eq(rank + 1),
                    tracer.taken.metric.eq(path.metric),
                    tracer.taken.row.eq(path.row),
                ]
                m.next = "replace"
            with m.State("replace"):
                with m.If(is_root):  # a start state has only the one
                    access(queue.write, queue.winner, is_offer=1)
                    m.d.sync += queue.record.metric.eq(shapes.no_path)
                    m.next = "charge"
                with m.Else():
                    access(queue.read, queue.winner, is_offer=0)
                    m.next = "fetch parent"
            with m.State("fetch parent"), m.If(queue.fetched):
                m.d.sync += tracer.repeats.eq(1)
                walk("walk parent", written=0)
            with m.State("walk parent"), m.If(tracer.offered):
                access(queue.write, queue.winner, is_offer=1)
                m.d.sync += tracer.repeats.eq(0)
                m.next = "charge"

            # The next try.
            with m.State("charge"):
                m.next = "afford"
            with m.State("afford"):
                out_of_time = Signal()
                with m.If(out_of_time):
                    give_the_first_path()
                with m.Else():
                    m.d.sync += queue.find.eq(1)
                    m.next = "find"
            with m.State("find"), m.If(queue.found):
                with m.If(queue.is_empty):
                    give_the_first_path()
                with m.Else():
                    access(queue.read, queue.winner, is_offer=1)
                    m.next = "fetch"
            with m.State("fetch"), m.If(queue.fetched):
                m.d.sync += path.source.eq(queue.winner)
                m.next = "open"
            with m.State("open"):
                needs_pass = Signal()
                with m.If(needs_pass):
                    m.next = "pass"
                with m.Else():
                    walk("try", written=is_first)

            # Only tail-biting frames come here.
            with m.State("bound"):
                passed = Signal()
                with m.If(passed):
                    m.next = "charge"
            with m.State("pass"), m.If(passed):
                with m.If(path.kind == Kind.BOUND):
                    m.next = "charge"
                with m.Else():
                    walk("try", written=is_first)

            # A path has passed.
            with m.State("write"), m.If(tracer.checked):
                m.d.sync += [tracer.bottom.eq(path.row), is_ancestor.eq(1)]
                with m.If(is_root | leaves_the_first):
                    m.next = "commit"
                with m.Else():
                    access(queue.read, path.source, is_offer=0)
                    m.next = "fetch ancestor"
            with m.State("fetch ancestor"), m.If(queue.fetched):
                walk("write", written=1)
            with m.State("commit"):
                m.d.comb += delivery.commit.eq(1)
                m.next = "idle"

        if self._time_limit:
            m.d.comb += out_of_time.eq(
                self._keep_time(m, fsm.ongoing("idle"), fsm.ongoing("charge"))
            )
        if shapes.bites:
            m.d.comb += passed.eq(passes.passed)
            m.d.comb += needs_pass.eq(
                self._open_start_states(m, fsm.ongoing("bound"), fsm.ongoing("pass"))
            )

    def _open_start_states(self, m: Module, bounds: Value, passes_one: Value) -> Value:
        """Make the passes that the search waits for. Return whether ``path`` needs one.

        The pass from all states gives each start state a bound to offer. A state's own pass
        replaces that by its best path.
        """
        passes, queue, path = self._passes, self._queue, self._tracer.path
        waits = bounds | passes_one
        with m.If(waits & ~delayed(m, waits, reset=True)):
            m.d.sync += [passes.from_all.eq(bounds), passes.start.eq(path.start)]
            m.d.sync += [passes.request.eq(1), passes.searching.eq(1)]
        with m.Else():
            m.d.sync += passes.request.eq(0)
        with m.If(passes.release):
            m.d.sync += passes.searching.eq(0)

        is_bound = path.kind == Kind.BOUND
        with m.If(passes.measured & (passes.from_all | is_bound)):
            m.d.sync += [
                queue.write.eq(1),
                queue.address.eq(passes.state),
                queue.is_offer.eq(1),
                queue.record.metric.eq(passes.metric),
                queue.record.start.eq(passes.state),
                queue.record.kind.eq(Mux(passes.from_all, Kind.BOUND, Kind.ROOT)),
            ]
        # The bank holds the margins of the latest pass, which is never that of a bound's state.
        return passes.from_all | (passes.start != path.start)

    def _keep_time(self, m: Module, restarts: Value, charges: Value) -> Value:
        """Charge each try as :func:`try_clocks` does. Return whether the time has run out."""
        description, sources = self._shapes.description, self._queue.sources
        assert self._time_limit
        allowed = self._time_limit - reserved_clocks(description)
        steps_above_top = 1 + description.tail - self._shapes.head
        sweeps = delayed(m, sweeps_a_try(description) * self._passes.top)
        overhead = sweeps_a_try(description) * steps_above_top + TRY_OVERHEAD
        price = delayed(m, delayed(m, sweeps + overhead) + sources)
        left = Signal(signed(max(allowed.bit_length(), len(price)) + 1), reset_less=True)
        with m.If(restarts):
            m.d.sync += left.eq(allowed)
        with m.Elif(charges):
            m.d.sync += left.eq(left - price)
        m.d.comb += self._delivery.status.gave_up.eq(left[-1])
        return left[-1]
