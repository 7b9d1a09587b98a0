"""Faults in the cores for several channels, the lanes, and the lanes' status."""

_VITERBI = "hdl/decoders/viterbi"
_PAIR, _CUT = "hdl/test_channels pair-ecp5", "hdl/test_channels three-cut"
_FOLDED, _SILENT = "hdl/test_channels folded-recursive", "hdl/test_channels silent"
_SEAMS = "hdl/test_viterbi_architectures every_seam"
_STATUS = "hdl/test_viterbi_architectures test_lanes_with_status"

TABLE = {
    (f"{_VITERBI}/metrics/interleaved_acs.py", _SILENT): [
        ("a rest that moves the metrics", "odd_wins | high_to_odd(group)", "odd_wins"),
    ],
    (f"{_VITERBI}/channels/parallel.py", _SILENT): [
        ("a rest that is cut short", " & ~now.resting[0]", ""),
        ("a queue that overflows", "used[1:].all()", "used != used"),
    ],
    (f"{_VITERBI}/channels/parallel.py", _PAIR): [
        ("a channel's start from any state", "return costed.step & opening[0]", "return 0"),
    ],
    (f"{_VITERBI}/channels/traceback.py", _CUT): [
        ("a run-up in another channel", "first.channel.eq(block.channel)", "first.channel.eq(0)"),
    ],
    (f"{_VITERBI}/channels/folded.py", _FOLDED): [
        ("metrics shared by the channels", "acs.channel.eq(step.channel)", "acs.channel.eq(0)"),
    ],
    ("hdl/parts/channels.py", _FOLDED): [
        ("a table that survives a reset", "self._written.bit_select(channel, 1) &", "1 &"),
    ],
    ("hdl/decoding/channels.py", _CUT): [
        ("a cut that is not flagged", "beat.is_final, state.closed", "beat.is_final, ~beat.last"),
    ],
    ("hdl/decoding/channel_status.py", _CUT): [
        ("a count that runs on into the next frame", "Mux(beat.last, 0, after)", "after"),
        ("a CRC that is read backwards", "crc.refin == crc.refout", "True"),
    ],
    ("hdl/decoding/channel_status.py", _FOLDED): [
        ("feedback that is not undone", "with_feedback(code, now.state, beat.bit)", "beat.bit"),
    ],
    (f"{_VITERBI}/lanes/lane.py", _SEAMS): [
        ("a walk that starts in the last one's state", "word & ~flushes", "word"),
    ],
    (f"{_VITERBI}/lanes/jobs.py", _SEAMS): [
        (
            "unused steps that are heard",
            "beat.pads | (beat.unused >= self._lanes - k)",
            "beat.pads",
        ),
        ("bits that are read before they are found", "(job.due + ~now)", "(job.due + ~now - 9)"),
    ],
    (f"{_VITERBI}/lanes/core.py", _SEAMS): [
        ("a stretch that starts from any state", "beat < whole + more", "beat < whole"),
        ("a ring that overflows", "writing.place, read, margin", "read, read, margin"),
    ],
    ("hdl/decoding/status.py", _STATUS): [
        ("a CRC of beats in the wrong order", "if unit.crc.refin", "if not unit.crc.refin"),
    ],
}
