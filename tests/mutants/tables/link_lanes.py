"""Faults in the cores with which a link keeps up with lanes."""

_GAIN = "hdl/test_stages test_gain and offset-4-8"
_LEAPS, _WATCH = "hdl/test_search that_leaps", "hdl/test_search watch_on_pairs and 4-200"
_BYTES = "hdl/test_stages byte_a_clock and errors0"

TABLE = {
    ("hdl/stages/gain.py", _GAIN): [
        ("a mean that is taken too soon", "delayed(m, ends, lag, reset=True)", "ends"),
        ("gaps that end a block", "is_real) & is_real,", "is_real),"),
    ],
    ("hdl/sync/leaps.py", _LEAPS): [
        ("a leap over a frame's end", "~is_near & ~is_wary", "~is_wary"),
        ("a leap while a word is on its way", "self._late + _SETTLING)", "2)"),
    ],
    ("hdl/sync/correlator.py", _LEAPS): [
        ("costs that are paid in the wrong place", "paid[-1] + change", "paid[0] + change"),
    ],
    ("hdl/sync/wide_acquire.py", _WATCH): [
        ("a tail that is erased too soon", "k >= stage.frame_beats % lanes", "True"),
    ],
    ("hdl/stages/reed_solomon_lanes.py", _BYTES): [
        ("a slot that is written while in use", "~is_full & ~ends", "~ends"),
        ("a false start that is given", "& ~rs_ok\n", "& 0\n"),
    ],
    ("hdl/codes/stream_encoder.py", "hdl/test_links transmitter and lanes-levels"): [
        ("a pattern that stands still", "0, phase + 1)", "0, phase)"),
    ],
}
