"""Faults in the wide receiver, and in the one whose frames choose their code."""

_MODES = "hdl/test_modes mixed"

TABLE = {
    ("hdl/codes/wide_depuncturer.py", "hdl/test_receiver wide_depuncturer"): [
        ("a last beat's filling is kept", "is_sent & ~item.is_past", "is_sent"),
        ("symbols left from the frame before", "left.eq(0), ", ""),
        ("the next frame fills a last step", "moves_on & ~has_ended", "moves_on"),
        ("an unsent step counts as used", "size - 1), order.last)", "size - 1), 0)"),
    ],
    ("hdl/stages/demapper.py", "hdl/test_receiver pair_demapper"): [
        ("a last BPSK point waits", "is_single & ~beside.last &", "is_single &"),
        ("a modulation that changes in a frame", "Mux(in_frame, point", "Mux(0, point"),
    ],
    ("hdl/decoders/viterbi/switched.py", _MODES): [
        ("no lag for a shorter code", "each.depth + code.memory - each.code.memory", "each.depth"),
        ("one block for every code", "[each.block for each", "[schedules[0].block for each"),
        ("uneven metrics after a zero tail", "-1 if levels else tail", "tail"),
        ("every start is known", " * each.known_start for", " for"),
    ],
    ("hdl/decoding/modes.py", _MODES): [
        ("an ignored inversion", "~symbol.level if generator < 0 else ", ""),
        ("a repeated generator is lost", "seen[taps] += 1", "seen[taps] += 0"),
        ("a mode beyond the list is kept", "Mux(chosen < count, chosen, 0)", "chosen"),
        ("a full queue of modes is ignored", " & have_room)", ")"),
    ],
}
