"""Faults in the Fano core and in the deinterleaver."""

_LONG, _SHORT = "hdl/test_fano long_code", "hdl/test_fano short_codes"

TABLE = {
    ("hdl/decoders/fano/walker.py", _SHORT): [
        ("a flipped tie", "node.gains[1] > node.gains[0]", "node.gains[1] >= node.gains[0]"),
        ("no move back onto the threshold", "(before >= 0)", "(before > 0)"),
        ("a move back from the root", " & ~node.is_root", ""),
        ("a 1 tried in the tail", "~tried_one & ~node.in_tail", "~tried_one"),
        ("tightening on every visit", "height[low:].any()", "0"),
        ("a height that overflows", "range(self._highest + 1)", "range(self._threshold_step * 2)"),
    ],
    ("hdl/decoders/fano/gains.py", _SHORT): [
        ("an erasure taken for a level", "Cat(symbol.level, symbol.erased)", "symbol.level"),
    ],
    ("hdl/decoders/fano/core.py", _SHORT): [
        ("one move too many", "left == 1", "left == 0"),
        ("a ring that overflows", "has_room & ~arrived", "~arrived"),
        ("a status that is overwritten", "results.ready.eq(is_free)", "results.ready.eq(1)"),
    ],
    ("hdl/decoding/status.py", _LONG): [
        ("fano's abandoned frame passes its CRC", 'values.get("gave_up", 0) | ', ""),
    ],
    ("hdl/stages/interleave.py", "hdl/test_interleave deinterleaver"): [
        ("an old symbol in a short block", "place > block.top", "place > block.top + 1"),
        (
            "a half written while it is read",
            "blocks.ready.eq(~reading)",
            "blocks.ready.eq(~counting)",
        ),
    ],
}
