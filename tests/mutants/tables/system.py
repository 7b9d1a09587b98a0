"""Faults in the parts, codes and stages around a decoder."""

_VITERBI = "hdl/test_viterbi not k7 and not k9"

TABLE = {
    ("hdl/decoding/status.py", _VITERBI): [
        ("an all-erased frame passes", "crc_ok & totals.heard &", "crc_ok &"),
    ],
    ("hdl/decoding/tally.py", _VITERBI): [
        ("erasures counted as corrected", ".any() & is_heard for", ".any() for"),
        (
            "a count kept between frames",
            "Mux(last | was_reset, 0, after)",
            "Mux(was_reset, 0, after)",
        ),
    ],
    ("hdl/parts/pipeline.py", "hdl/test_crc append"): [
        ("a skid buffer's ignored ready", "self.i.ready.eq(spare_empty)", "self.i.ready.eq(1)"),
    ],
    ("hdl/parts/length_guard.py", _VITERBI): [
        ("a limit one step short", "count == self._longest - 2", "count == self._longest - 3"),
        ("a cut frame is not flagged", "eq(padding | ~ended)", "eq(padding)"),
    ],
    ("hdl/codes/encoder.py", "hdl/test_encoder"): [
        ("an ignored inversion", " ^ (generator < 0)", ""),
        ("tail-biting from state 0", "Mux(started, state, first_state)", "Mux(started, state, 0)"),
    ],
    ("hdl/codes/crc/appender.py", "hdl/test_crc append"): [
        ("a partial word taken as whole", " >> word.unused", ""),
    ],
    ("hdl/codes/puncturing.py", "hdl/test_receiver puncturer"): [
        ("a gap that is not erased", "symbol.erased | ~takes", "symbol.erased"),
        ("an ignored pattern", "choice.eq(self.choice)", "choice.eq(0)"),
    ],
    ("hdl/parts/cycle.py", "hdl/test_receiver puncturer"): [
        ("a ROM that wraps to another list", "address.eq(bounds.first)", "address.eq(0)"),
        ("a ROM that is read while stalled", "en.eq(self.advance | self.restart)", "en.eq(1)"),
    ],
}
