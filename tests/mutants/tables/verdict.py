"""Faults in the evidence for a frame's verdict."""

_FIT, _EVIDENCE = "hdl/test_fit ", "hdl/test_evidence "

TABLE = {
    ("hdl/decoding/tally.py", _FIT + "test_weigh"): [
        ("a fit that needs every table", "totals.scores).all()", "totals.scores).any()"),
        ("a cost for every symbol", "fit.cost * (place % self._n == 0)", "fit.cost"),
    ],
    ("hdl/decoding/tally.py", _FIT + "test_lanes"): [
        ("unused steps that are counted", "~symbol.erased & is_used", "~symbol.erased"),
        ("unused steps that are weighed", "Mux(used[place], ", "Mux(1, "),
    ],
    ("hdl/decoding/tally.py", _FIT + "test_channels"): [
        ("no credit for the tail", "e + fit.credit for", "e for"),
    ],
    ("hdl/decoding/status.py", _FIT + "tail-biting"): [
        (
            "opening steps that pay twice",
            "fit.credit + fit.cost * description.code.memory",
            "fit.credit",
        ),
    ],
    ("hdl/decoding/status.py", _FIT + "stream"): [
        ("a verdict without the fit", '(*wanted, "fits")', "wanted"),
    ],
    ("hdl/stages/reed_solomon.py", _EVIDENCE + "slip"): [
        ("a complement is not turned back", " ^ negates.replicate(8)", ""),
        ("the last frame's corrections count", "[head.eq(0), tail.eq(0)]", "[tail.eq(0)]"),
    ],
    ("hdl/stages/reed_solomon.py", "hdl/test_links transmitter and lsb-outer"): [
        ("an ignored bit order", 'byte[::-1] if stage.bit_order == "lsb" else byte', "byte"),
    ],
    ("hdl/stages/randomise.py", _EVIDENCE + "blank"): [
        ("a first byte counts as a repeat", "Mux(is_first, 0, total", "Mux(is_first, 2, total"),
    ],
    ("hdl/stages/packets.py", _EVIDENCE + "packet"): [
        ("a wrong sync byte passes", " & (byte.data == packets.SYNC_BYTE)", ""),
    ],
    ("hdl/stages/pages.py", _EVIDENCE + "page"): [
        ("a page across a gap passes", "is_odd & follows &", "is_odd &"),
        ("a CRC that runs on", "count < CHECKED_BITS", "count <= CHECKED_BITS"),
    ],
}
