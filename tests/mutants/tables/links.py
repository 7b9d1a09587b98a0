"""Faults in the stages of whole links, and in the transmitter."""

_STAGES = "hdl/test_stages "
_OUTER = _STAGES + "reed_solomon and not byte_a_clock"

TABLE = {
    ("hdl/stages/gain.py", _STAGES + "gain"): [
        ("a divisor that runs ahead", 'divisor = delayed(m, divisor, name="divisor")', "pass"),
        ("an offset that never leaks", "total - (total >> OFFSET_LEAK)", "total"),
    ],
    ("hdl/parts/lockstep.py", _STAGES + "track"): [
        ("a delay line keeps the last stream", "with m.If(~is_full):", "with m.If(0):"),
    ],
    ("hdl/stages/randomise.py", _STAGES + "randomisers"): [
        ("a sequence that stops for the sync word", "n * length - skipped", "n * length"),
    ],
    ("hdl/stages/byte_interleave.py", _STAGES + "byte_interleaver"): [
        ("frames across a gap", "Mux(follows, before + (before != late), 1)", "late"),
    ],
    ("hdl/stages/check.py", _STAGES + "test_check"): [
        ("an unreflected byte", "byte[::-1] if crc.refin else byte", "byte"),
    ],
    ("hdl/codes/reed_solomon/solver.py", _OUTER): [
        ("a locator that grows too seldom", "self.slack >= 0", "self.slack > 0"),
    ],
    ("hdl/codes/reed_solomon/corrector.py", _OUTER): [
        ("a missed first byte", "step == self.left_out)", "step == self.left_out + 1)"),
        ("errors in the wrong basis", "rebased(value, code.as_sent)", "value"),
    ],
    ("hdl/stages/reed_solomon.py", _OUTER): [
        ("one verdict for all codewords", "is_good.rotate_right(1)", "is_good"),
        ("noise is given out", "status.doubtful & ~status.rs_ok", "0"),
    ],
    ("hdl/parts/detour.py", "hdl/test_links receiver and uncoded"): [
        ("the first frame's status for all", "fires(self.o) & self.o.payload.last", "0"),
    ],
    ("hdl/codes/stream_encoder.py", "hdl/test_links transmitter and acquired"): [
        ("an encoder that restarts", "state.eq(branch[1:])", "state.eq(branch[1:] * ~last)"),
    ],
    ("hdl/stages/byte_interleave.py", "hdl/test_links transmitter and dvb"): [
        ("branches that survive a reset", "Mux(is_unwritten, 0, ram.read_word)", "ram.read_word"),
    ],
}
