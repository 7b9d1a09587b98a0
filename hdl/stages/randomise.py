"""Adding a randomiser's sequence, a byte in each clock."""

from amaranth.hdl import Const, Module, Mux, Signal, Value, signed
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.linear import linear, look_up
from viterbium.hdl.parts.pipeline import fires, link
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.stages import randomise


class Randomise(StageCore):
    """Each frame loads the register with its turn's state, which is worked out beforehand.

    Throughput: 1 byte a clock. Every path is combinational.
    """

    model, is_wide, bits_per_clock = randomise.Randomise, True, 8

    def elaborate(self, platform: object) -> Module:
        m, sequence = Module(), self.stage.sequence
        output, byte = self.o, self.i.payload
        heads = self.stage.head_masks[: sequence.frames]
        length, skipped, turn = self.stage.input.frame, heads.shape[1], self._turn(m)

        # The register runs through a kept sync word too, so the first state lies before `init`.
        firsts = [sequence.after(sequence.first, n * length - skipped) for n in range(len(heads))]
        register, is_first = Signal(sequence.degree, reset_less=True), Signal(init=1)
        state, head_left = Signal.like(register), Signal(range(skipped // 8 + 1), init=skipped // 8)
        m.d.comb += state.eq(Mux(is_first, look_up(firsts, turn), register))
        mask = linear(state, sequence.byte, 8)
        if skipped:
            mask = Mux(head_left == 0, mask, look_up(255 * heads[:, 0].astype(int), turn))
        is_on = byte.randomised if "randomised" in byte.shape().members else Const(1)
        mask &= is_on.replicate(8)
        link(m, self.i, output)
        m.d.comb += output.payload.data.eq(byte.data ^ mask & 255 << Mux(byte.last, byte.unused, 0))
        with m.If(fires(self.i)):
            m.d.sync += [
                register.eq(linear(state, lambda each: sequence.after(each, 8), len(state))),
                is_first.eq(byte.last),
                head_left.eq(Mux(byte.last, skipped // 8, head_left - (head_left != 0))),
            ]
        if "blank" in output.payload.shape().members:
            m.d.comb += output.payload.blank.eq(self._is_blank(m, is_first) & is_on)
        return m

    def _is_blank(self, m: Module, is_first: Value) -> Value:
        """Whether at least half of the bytes before this one repeated the one before them."""
        byte, count = self.i.payload.data, self.stage.input.frame // 8
        before, balance = Signal(8, reset_less=True), Signal(range(-count, count), reset_less=True)
        change = Signal(signed(2), reset_less=True)  # so that comparing has a clock to itself
        total = (balance + change)[: len(balance)]
        with m.If(fires(self.i)):
            m.d.sync += [before.eq(byte), balance.eq(Mux(is_first, 0, total))]
            m.d.sync += change.eq(Mux(is_first, 0, Mux(byte == before, 1, -1)))
        return ~total[-1]

    def _turn(self, m: Module) -> Value:
        """Of the frame on offer. The transmitter counts its frames."""
        frames = self.stage.sequence.frames
        if frames > 1 and not self.is_inverse:
            return self.i.payload.turn
        turn = Signal(ceil_log2(frames))
        with m.If(fires(self.i) & self.i.payload.last):
            m.d.sync += turn.eq(Mux(turn == frames - 1, 0, turn + 1))
        return turn


class RandomiseInverse(Randomise):
    """The same in the transmitter."""

    is_inverse = True
