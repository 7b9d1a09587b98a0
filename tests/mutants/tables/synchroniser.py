"""Faults in the cores that find frames."""

_SEARCH = "hdl/test_search "
_NRZ, _RIVALS, _TURNS = _SEARCH + "NRZ", _SEARCH + "rivals", _SEARCH + "test_lock and turn"
_WATCH, _LISTED = _SEARCH + "watch_on_pairs", _SEARCH + "listed"

TABLE = {
    ("hdl/sync/correlator.py", _SEARCH + "equally"): [
        ("a tie goes to the later order", "- other.quality)", "- other.quality - 1)"),
    ],
    ("hdl/sync/correlator.py", _SEARCH + "port"): [
        ("a folded lane is a beat late", "delayed(m, lanes[1]), lanes[0]", "lanes[0], lanes[1]"),
    ],
    ("hdl/sync/scan.py", _RIVALS): [
        ("a rival that is never dropped", "leader >= head.score + plan.margin", "0"),
        ("a word that is due earns nothing", "own + delayed(m, before.score - plan.toll)", "own"),
        ("a weak word is sure", "doubtful = ~is_sure | is_rival", "doubtful = is_rival"),
    ],
    ("hdl/sync/scan.py", _SEARCH + "too_soon"): [
        ("a rival in the word's own echo", "is_rival & can_see &", "is_rival &"),
    ],
    ("hdl/sync/scan.py", _SEARCH + "overlap"): [
        ("a word just after another is trusted", "(~is_beyond & ~can_see & doubtful)", "Const(0)"),
    ],
    ("hdl/sync/combs.py", _TURNS): [
        ("a damaged word breaks the lock", "is_near=heard[1:].any()", "is_near=Value.cast(0)"),
        ("words that do not take turns", "0, before.word + 1", "0, before.word"),
    ],
    ("hdl/sync/find.py", _SEARCH + "twins"): [
        ("a mask that stands still", "cycle.advance.eq(scan.advance)", "cycle.advance.eq(0)"),
    ],
    ("hdl/sync/replay.py", _NRZ): [
        ("a frame is overwritten", "~self.protects | has_room", "1 | has_room"),
    ],
    ("hdl/sync/scan.py", "hdl/test_search an_echo"): [
        ("an echo that is seen", "if plan.has_echoes else 1", "if False else 1"),
    ],
    ("hdl/sync/header.py", "hdl/test_links receiver and folded-header"): [
        ("a header that waits for the decoder", "given.ready | ~in_body", "given.ready"),
    ],
    ("hdl/sync/acquire.py", _NRZ): [
        ("an absent sample is read", "given.last & (given.unused >= count - k)", "0"),
        ("the word's symbols are not known", "Mux(is_known,", "Mux(0,"),
    ],
    ("hdl/sync/acquire.py", _SEARCH + "terminate"): [
        ("a tail without its word", "in_tail & lacks_tail", "0"),
        ("a tail that is not negated", "flips.eq(tail)", "flips.eq(0)"),
    ],
    ("hdl/sync/watch.py", _WATCH): [
        ("an early word taken as in place", "late + watch.slack,", "late + watch.slack + 1,"),
        ("a word in another order is in place", "is_moved | changes.any()", "changes.any()"),
    ],
    ("hdl/sync/header.py", _LISTED): [
        ("a frame that the stream cuts short", "is_valid & is_whole", "is_valid"),
        ("a header is read inverted", "b ^ seen.bit", "b ^ ~seen.bit"),
    ],
    ("hdl/sync/header.py", _SEARCH + "golay"): [
        ("an odd count of coded bytes", "~count[0] if coded and header.code else 1", "1"),
    ],
    ("hdl/sync/crop.py", _SEARCH + "trim"): [
        ("a kept word is not mended", "Mux(in_word, bit, item[0])", "item[0]"),
    ],
    ("hdl/parts/frame_queue.py", _SEARCH + "frame_queue"): [
        ("a void frame is kept", "head.eq(ring.limit)", "head.eq(head + 1)"),
    ],
    ("hdl/sync/track.py", "hdl/test_stages track"): [
        ("an ignored parity", "sum(map(xor, sums, parities))", "sum(sums)"),
        ("changes that are never forgotten", " - differs[WATCHED]", ""),
        ("scores that never leak", "scores[0] - (scores[0] >> LEAK)", "scores[0]"),
    ],
}
