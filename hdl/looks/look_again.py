"""Reed-Solomon decoding that gives a failed frame further passes."""

import math
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from viterbium.hdl.looks.lender import Lender
from viterbium.hdl.looks.passes import Passes
from viterbium.hdl.parts.layouts import status_widths
from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, fires, link
from viterbium.hdl.parts.ring import PipelinedRam, power_of_two
from viterbium.hdl.stages.reed_solomon import ReedSolomon, in_order
from viterbium.sim_model.codes.galois import ORDER
from viterbium.sim_model.looks import stages
from viterbium.sim_model.looks.stages import PASS_COST
from viterbium.sim_model.sync.watch import END_BYTES, Next, slip_in_codewords

#: From an address to its byte: the RAMs, and a register for their sum.
_READ_CLOCKS = PipelinedRam.latency + 1
#: Allowed for the states between two codewords, and for reviewing a frame's ends.
_TURN_CLOCKS, _REVIEW_CLOCKS = 4, 128


class Work(NamedTuple):
    """The most clocks for passes: for ``one``, for a frame in the ``mean``, and in a row."""

    one: int
    mean: int
    in_a_row: int


class LookAgain(ReedSolomon):
    """Correct the codewords that are not yet known, and ask for a pass while that can help. ::

        i ─► frame RAM ────────┬──────────────────────────────────────► XOR ─► o
             revision RAM ─► XOR ─► corrector ─► error RAM ─► XOR ─► known ─┤
                  ▲     └──────────────────────────────────────┘            │
                  └───────────────────────── passes ◄───────────────────────┘

    The frame stays as it came. A *revision* is what the last pass would change in it, and is frozen
    once its codeword is known. Bit 0 of ``known`` belongs to the codeword or the byte at hand.

    Throughput: that of :class:`ReedSolomon` for a frame that needs no pass; see :attr:`work`.

    Parameters
    ----------
    symbols
        The stream on which a :class:`Keep` gives each frame's symbols, before the frame is here.
    """

    model = stages.LookAgain

    def __init__(
        self,
        stage: Any,
        given: data.StructLayout,
        symbols: Any = None,
        lender: Lender | None = None,
    ) -> None:
        self._symbols, self._passes = symbols, Passes(stage, lender)
        other_clocks = _TURN_CLOCKS * stage.rs_depth + _REVIEW_CLOCKS
        super().__init__(stage, given, stage.tries, other_clocks)
        #: None if the decoder's time depends on the data.
        self.work: Work | None = None
        if clocks := self._passes.clocks:
            clocks += self._depth * len(stage.tries) * (self._word_clocks + _TURN_CLOCKS)
            mean = in_a_row = stage.most_passes
            if stage.mean_looks:
                mean, in_a_row = min(mean, stage.earned / PASS_COST), stage.most_credit / PASS_COST
            self.work = Work(clocks, math.ceil(mean * clocks), math.ceil(in_a_row * clocks))

    def sentences(self) -> list[str]:
        """For a data sheet."""
        stage, each = self.stage, f" of at most {self.work.one:,} clocks each" if self.work else ""
        most, mean = stage.most_passes, min(stage.most_passes, stage.earned / PASS_COST)
        limit = f"; frames get at most {mean:g} each on average, or are `denied`"
        passes = (
            f"The rate is that of frames that are corrected at once. Others get further passes, "
            f"up to {most}{each}{limit * bool(stage.mean_looks)}."
        )
        risk = (
            "Wrong corrections: a codeword that is beyond repair is corrected into a wrong one "
            f"with a chance of about {stage.risk:.0e}. A good frame needs all its codewords."
        )
        return [passes, risk]

    def elaborate(self, platform: object) -> Module:
        m, stage, depth, size = Module(), self.stage, self._depth, power_of_two(self._bytes)
        revision = data.StructLayout({"errors": 8, "sureness": len(self._corrector.sureness)})
        m.submodules.frame = frame = PipelinedRam(8, size)
        m.submodules.revisions = revisions = PipelinedRam(revision, size)
        m.submodules.errors = errors = PipelinedRam(8, size)
        m.submodules.corrector = corrector = self._corrector
        m.submodules.passes = passes = self._passes
        link(m, self._symbols, passes.symbols)
        read = stream.Signature(data.StructLayout({"data": 8, "known": 1, "last": 1})).create()
        sent, byte = buffered(m, read), self.i.payload

        address, codeword, known = Signal(range(size)), Signal(range(depth)), Signal(depth)
        status, taken = Signal(self.o.payload.shape(), reset_less=True), status_widths(byte.shape())
        next_word, negates = Signal(taken.get("next_word", 0), reset_less=True), Signal()
        rs_off, doubtful = (status[k] if k in taken else Const(0) for k in ("rs_off", "doubtful"))
        top, data_top, is_whole = self._places(m, address, rs_off)
        # What the bytes that are being sent are for: a pass, the review of either end, or `o`.
        asks, checks, gives = Signal(), Signal(), Signal()
        corrects, sends, is_last, earns, spends = (Signal() for _ in range(5))
        has_learnt, has_passed = Signal(), Signal()
        looks = status.looks if stage.most_looks > 1 else Const(1)
        is_known = delayed(m, known.all(), name="is_known")
        is_look = delayed(m, has_learnt & (looks < stage.most_looks), name="is_look")
        is_wanted = ~is_known & status.rs_ok & (is_look | ~has_passed & bool(stage.erasures))
        can_pay = self._credit(m, earns, spends, doubtful)
        has_gone = fires(sent) & sent.payload.last
        head, tail, is_too_long = self._review(m, sent)

        def start(state: str, first: Value | int, is_one_byte: Value | int = 0) -> None:
            m.d.sync += [address.eq(first), is_last.eq(is_one_byte)]
            m.next = state

        def sending(state: str, final: Value | int) -> None:
            """The state that reads the bytes up to ``final``, and then waits in another."""
            with m.State(state):
                m.d.comb += sends.eq(1)
                with m.If(read.ready):
                    m.d.sync += [address.eq(address + 1), is_last.eq(address == final - 1)]
                    with m.If(is_last):
                        m.next = f"{state}_END"

        with m.FSM():
            with m.State("STORE"):
                m.d.comb += [self.i.ready.eq(1), frame.write.eq(1)]
                for name in status_widths(status.shape()).keys() - taken.keys():
                    m.d.sync += status[name].eq(name == "looks")
                for name in taken:
                    m.d.sync += (next_word if name == "next_word" else status[name]).eq(byte[name])
                # Until the verdict, `rs_ok` says only that the frame had the right length.
                m.d.sync += status.rs_ok.eq(stage.has_header | (address == self._bytes - 1))
                m.d.sync += Cat(known, has_learnt, has_passed).eq(0)
                with m.If(self.i.valid):
                    m.d.sync += address.eq(address + 1)
                    with m.If(byte.last):
                        m.next = "STORED"
            with m.State("STORED"):
                m.d.comb += earns.eq(~rs_off)
                with m.If(rs_off):
                    m.next = "JUDGE"
                with m.Else():
                    m.next = "BEGIN"
            with m.State("BEGIN"):
                start("READ", codeword)
                with m.If(known[0]):
                    m.next = "NEXT"
            with m.State("READ"):
                m.d.comb += corrects.eq(1)
                m.d.sync += [address.eq(address + depth), is_last.eq(address > top - 2 * depth)]
                with m.If(is_last):
                    start("CORRECT", codeword)
            with m.State("CORRECT"):
                with m.If(corrector.gives):
                    m.d.sync += address.eq(address + depth)
                with m.If(corrector.done):
                    m.next = "CORRECTED"
            with m.State("CORRECTED"):
                m.next = "NEXT"
                with m.If(corrector.is_good):
                    m.d.sync += [known[0].eq(1), has_learnt.eq(1)]
                    m.d.sync += status.rs_corrected.eq(status.rs_corrected + corrector.count)
                    if stage.erasures:
                        m.d.sync += status.erasures.eq(status.erasures + corrector.erased)
                with m.Elif(has_passed & (corrector.attempt != len(stage.tries) - 1)):
                    m.d.sync += corrector.attempt.eq(corrector.attempt + 1)
                    m.next = "BEGIN"
            with m.State("NEXT"):
                m.d.sync += [known.eq(known.rotate_right(1)), corrector.attempt.eq(0)]
                m.d.sync += codeword.eq(codeword + 1)
                m.next = "BEGIN"
                with m.If(codeword == depth - 1):
                    m.d.sync += codeword.eq(0)
                    m.next = "DECIDE"
            with m.State("DECIDE"):
                start("ASK", 0)
                with m.If(is_wanted & can_pay):
                    m.d.comb += spends.eq(1)
                    m.d.sync += [asks.eq(1), has_learnt.eq(0), has_passed.eq(1)]
                    if stage.most_looks > 1:
                        m.d.sync += looks.eq(looks + is_look)
                with m.Else():
                    m.d.sync += [status.rs_ok.eq(status.rs_ok & is_known), checks.eq(1)]
                    if stage.mean_looks:
                        m.d.sync += status.denied.eq(is_wanted)
                    m.next = "JUDGE"
                    with m.If(is_known & ("slipped" in status.shape().members)):
                        m.next = "HEAD"
            sending("ASK", top)
            with m.State("ASK_END"), m.If(passes.found.valid & passes.found.last):
                m.d.sync += asks.eq(0)
                m.next = "BEGIN"
            sending("HEAD", END_BYTES - 1)
            with m.State("HEAD_END"):
                m.d.sync += [address.eq(top + 1 - END_BYTES), is_last.eq(0)]
                with m.If(has_gone):
                    m.d.sync += checks.eq(0)
                    m.next = "TAIL"
            sending("TAIL", top)
            with m.State("TAIL_END"):
                if len(next_word):
                    with m.If((next_word == Next.UNSEEN) & bool(stage.look)):
                        m.d.sync += next_word.eq(passes.next_word)
                with m.If(has_gone):
                    m.next = "JUDGE"
            with m.State("JUDGE"):
                is_suspect, is_judged = is_too_long, status.rs_ok & ~rs_off
                if len(next_word):
                    slip = slip_in_codewords(next_word, head, tail, is_whole=is_whole)
                    is_suspect |= slip.is_suspect
                    m.d.sync += negates.eq(slip.is_complement & is_judged)
                if "slipped" in status.shape().members:
                    m.d.sync += status.slipped.eq(is_suspect & is_judged)
                m.d.sync += [passes.release.eq(1), checks.eq(0)]
                start("GIVE", 0, data_top == 0)
                with m.If(doubtful & ~status.rs_ok):
                    m.next = "STORE"
                with m.Else():
                    m.d.sync += gives.eq(1)
            sending("GIVE", data_top)
            with m.State("GIVE_END"):
                m.d.sync += address.eq(0)
                with m.If(has_gone):
                    m.d.sync += gives.eq(0)
                    m.next = "STORE"
        with m.If(passes.release):
            m.d.sync += passes.release.eq(0)

        for ram in (frame, revisions, errors):
            m.d.comb += [ram.read_address.eq(address), ram.advance.eq(read.ready)]
        m.d.comb += [
            *(frame.write_address.eq(address), frame.write_word.eq(in_order(stage, byte.data))),
            errors.store(corrector.gives, address, corrector.error),
        ]
        self._revise(m, revisions, known, spends)

        revised = revisions.read_word
        with m.If(read.ready):
            has_byte = delayed(m, sends, frame.latency, reset=True)
            with m.If(has_byte):
                m.d.sync += known.eq(known.rotate_right(1))
            shows = known[0] & (~asks | (stage.most_looks > 1))
            value = Mux(shows, revised.errors ^ errors.read_word, 0)
            value ^= Mux(gives, frame.read_word ^ negates.replicate(8), 0)
            last = delayed(m, is_last, frame.latency)
            m.d.sync += read.payload.eq(bundle(data=in_order(stage, value), known=shows, last=last))
            m.d.sync += read.valid.eq(has_byte)
        m.d.comb += [
            corrector.left_out.eq(ORDER - 1 - (top // depth if depth > 1 else top)),
            corrector.takes.eq(delayed(m, corrects, _READ_CLOCKS, reset=True)),
            corrector.byte.eq(delayed(m, frame.read_word ^ revised.errors)),
            corrector.sureness.eq(delayed(m, revised.sureness)),
            corrector.is_last.eq(read.payload.last),
            sent.ready.eq(Mux(gives, self.o.ready, passes.i.ready | ~(asks | checks))),
            passes.i.valid.eq(sent.valid & (asks | checks)),
            passes.i.payload.checks.eq(checks),
            *(passes.i.payload[name].eq(sent.payload[name]) for name in ("data", "known", "last")),
            self.o.valid.eq(sent.valid & gives),
            self.o.payload.keep.eq(1),
            *(self.o.payload[name].eq(sent.payload[name]) for name in ("data", "last")),
            *(self.o.payload[name].eq(status[name]) for name in status_widths(status.shape())),
        ]
        return m

    def _revise(self, m: Module, revisions: PipelinedRam, known: Value, starts: Value) -> None:
        """Write zeros beside a new frame, and later what a pass finds in its unknown codewords."""
        found, place = self._passes.found, Signal.like(revisions.write_address)
        is_frozen, is_new = Signal.like(known), delayed(m, fires(self.i), reset=True)
        ends = delayed(m, fires(self.i) & self.i.payload.last) | found.valid & found.last
        with m.If(is_new | found.valid):
            m.d.sync += [place.eq(Mux(ends, 0, place + 1)), is_frozen.eq(is_frozen.rotate_right(1))]
        with m.If(starts):
            m.d.sync += is_frozen.eq(known)
        word = Cat(Mux(is_new, 0, in_order(self.stage, found.errors)), found.sureness)
        m.d.comb += revisions.store(is_new | found.valid & ~is_frozen[0], place, word)

    def _review(self, m: Module, sent: stream.Interface) -> tuple[Value, Value, Value]:
        """After the head and the tail: their changed bytes, and if the last one became 0."""
        changed, errors = Signal(2 * END_BYTES, reset_less=True), sent.payload.data
        is_cancelled = Signal(reset_less=True)
        with m.If(self.i.ready):
            last_byte = delayed(m, self.i.payload.data, name="last_byte")
        with m.If(fires(sent)):
            m.d.sync += changed.eq(Cat(changed[1:], errors.any()))
            m.d.sync += is_cancelled.eq((errors == last_byte) & errors.any())
        return changed[:END_BYTES], changed[::-1][:END_BYTES], is_cancelled & self.stage.has_header

    def _credit(self, m: Module, earns: Value, spends: Value, doubtful: Value) -> Value:
        """Whether the frame can pay for a pass, three clocks after it has earned or spent."""
        stage = self.stage
        if not stage.mean_looks:
            return Const(1)
        credit = Signal(range(stage.most_credit + stage.earned + 1), init=stage.most_credit)
        with m.If(earns):
            m.d.sync += credit.eq(credit + stage.earned)
        with m.Elif(spends):
            m.d.sync += credit.eq(credit - PASS_COST)
        with m.Elif(credit > stage.most_credit):
            m.d.sync += credit.eq(stage.most_credit)
        return delayed(m, credit // PASS_COST > doubtful, name="can_pay")
