"""Faults in the Viterbi cores."""

_VITERBI = "hdl/test_viterbi not k7 and not k9"
_FORMS = "hdl/test_viterbi_architectures"

TABLE = {
    ("hdl/decoders/viterbi/metrics/acs.py", _VITERBI): [
        ("a metric one bit short", ".bit_length() + 1\n", ".bit_length()\n"),
        ("a start from any state", "self.valid & self.from_even)", "self.valid & 0)"),
        ("metrics that move in a stall", "self.valid | in_reset", "self.valid | 1"),
    ],
    ("hdl/decoders/viterbi/metrics/butterflies.py", _VITERBI): [
        ("a flipped tie", "(even + odd)[", "(even + odd + 1)["),
    ],
    (
        "hdl/decoders/viterbi/metrics/butterflies.py",
        "hdl/test_channels three-ecp5 or comparing_first",
    ): [
        ("an odd lead that is halved exactly", "~early[0][0],", "Value.cast(1),"),
        ("a rest that compares", "forcing.rotate & is_high", "forcing.rotate & 0"),
    ],
    ("hdl/families/ecp5_carries.py", f"{_FORMS} tuned_to_ecp5 and k5"): [
        ("a flipped tie on the ECP5", "(a | 1 - b) & (1 - d)", "a & (1 - b) & (1 - d)"),
    ],
    ("hdl/decoders/viterbi/metrics/acs.py", "hdl/test_channels three-ecp5 or comparing_first"): [
        ("a gap one bit short", "return 1 + (symbols", "return (symbols"),
    ],
    ("hdl/families/ecp5_carries.py", "hdl/test_channels three-ecp5 or comparing_first"): [
        ("a wide gap that seems close", "d & (a == b == c)", "d & (a == c)"),
    ],
    ("hdl/decoders/viterbi/metrics/branch_metrics.py", _VITERBI): [
        ("an ignored erasure", "Mux(symbol.erased, 0,", "Mux(0, 0,"),
    ],
    ("hdl/decoders/viterbi/survivors/best_state.py", f"{_FORMS} exchange and not k7"): [
        ("a flipped tie", "- low.metric)[", "- low.metric - 1)["),
    ],
    ("hdl/decoders/viterbi/survivors/traceback.py", _VITERBI): [
        (
            "a traceback one step short",
            "Mux(block.last, 0, depth)",
            "Mux(block.last, 0, depth - 1)",
        ),
        ("a tail that is given out", "bits.valid & ~bits.payload.in_tail", "bits.valid"),
    ],
    ("hdl/decoders/viterbi/survivors/traceback.py", "hdl/test_viterbi slow_sink"): [
        ("a memory that overflows", "has_room_for_more(m, position, next_read, ROOM_MARGIN)", "1"),
    ],
    ("hdl/decoders/viterbi/parallel.py", _VITERBI): [
        ("a tail that is not erased", "symbol.erased.eq(1)", "symbol.erased.eq(0)"),
    ],
    ("hdl/parts/frame_store.py", f"{_VITERBI} and circular"): [
        ("a tail wrap one step short", "head + tail - 1,", "head + tail - 2,"),
        ("a frame stored over the last", "self.i.ready.eq(~complete)", "self.i.ready.eq(1)"),
    ],
    ("hdl/decoders/viterbi/exhaustive/core.py", f"{_FORMS} exhaustive"): [
        ("a flipped tie", "Cat(state, cost) < Cat(best,", "Cat(best, cost) < Cat(state,"),
        ("no state is skipped", "m.If(~could_win)", "m.If(0)"),
    ],
    ("hdl/decoders/viterbi/exhaustive/core.py", f"{_FORMS} during_a_search"): [
        (
            "a circle begins before the search is over",
            "~searches & (self._entering",
            "(self._entering",
        ),
    ],
    ("hdl/decoders/viterbi/exhaustive/bounds.py", f"{_FORMS} exhaustive"): [
        ("bounds that carry over", "has_begun.eq(~self.i.payload.last)", "has_begun.eq(1)"),
    ],
    ("hdl/decoders/viterbi/exhaustive/passes.py", f"{_FORMS} exhaustive"): [
        ("a try inverts an output twice", "(code.generators[j] < 0)", "0"),
    ],
    ("hdl/decoders/viterbi/exhaustive/bit_store.py", f"{_FORMS} exhaustive"): [
        ("a try that is not blank", "ram.read_word & ~self.is_blank", "ram.read_word"),
    ],
    ("hdl/decoders/viterbi/survivors/exchange.py", f"{_FORMS} exchange and not k7"): [
        ("a flush from the best state", "Mux(searched.from_zero,", "Mux(0,"),
    ],
    ("hdl/decoders/viterbi/metrics/folded_acs.py", f"{_FORMS} folded and not k7"): [
        ("a flipped tie", "~(even + odd_inverted)[", "~(even + odd_inverted + 1)["),
        ("a read before its write", "// 2 + self.latency + 1)", "// 2 + self.latency - 1)"),
    ],
    ("hdl/decoders/viterbi/metrics/folded_acs.py", f"{_FORMS} reset_clears"): [
        ("metrics kept through reset", "Mux(read.fresh, 0,", "Mux(0, 0,"),
    ],
}
