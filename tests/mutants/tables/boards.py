"""Faults in the tester and the host link."""

TABLE = {
    ("hdl/system/tester/channel.py", "hdl/test_tester"): [
        ("noise that moves in a stall", "with m.Elif(taken):", "with m.Else():"),
        ("a pattern kept between frames", "~has_begun | step & last", "~has_begun"),
    ],
    ("hdl/system/tester/counters.py", "hdl/test_tester"): [
        ("every error an event", "wrong & ~recent.any()", "wrong"),
        ("an end that counts", "begun & ~over", "begun"),
    ],
    ("hdl/system/tester/signature.py", "hdl/test_tester stream"): [
        ("a signature of no status", "Mux(beat.last, beat.as_value()[2:], 0)", "0"),
    ],
    ("boards/link/inbox.py", "boards/test_top board_top"): [
        ("an unchecked packet", "crc.match_detected & seen[CRC_BYTES]", "seen[CRC_BYTES]"),
    ],
    ("boards/link/inbox.py", "boards/test_top protocol_2"): [
        ("a packet taken after a gap", "positions.end[: len(head)]", "body_end"),
        ("a dropped packet left in the buffer", "head.eq(ring.limit)", "head.eq(head - 2)"),
    ],
    ("boards/link/replay.py", "boards/test_top protocol_2"): [
        ("output forgotten too soon", "oldest.eq(self.heard)", "oldest.eq(self.sent)"),
        ("no going back", "self.sent.eq(oldest), ", ""),
    ],
    ("boards/link/uart.py", "boards/test_top protocol_2"): [
        ("a fast rate that never ends", "self.broken | is_long", "self.broken"),
    ],
    ("boards/link/steps.py", "boards/test_packing steps"): [
        ("padding read as a header", " | ends_batch & place.any()", ""),
        ("a whole batch of last steps", "batch.last & (batch.more == 0)", "batch.last"),
    ],
    ("boards/pins/crossing.py", "boards/test_pins crossing"): [
        (
            "one loss counted in a clock",
            "(seen - delayed(m, seen))[: len(seen)]",
            "seen != delayed(m, seen)",
        ),
    ],
    ("boards/pins/framer.py", "boards/test_pins framing"): [
        ("an escape that is not escaped", "matches(*STAND_INS)", "matches(END)"),
    ],
    ("boards/link/bits.py", "boards/test_packing bits"): [
        ("no final byte after a full one", "given.last & is_full", "0"),
    ],
}
