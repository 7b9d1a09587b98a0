"""Faults in the further looks, and in Reed-Solomon's erasures."""

_PINNER, _LINK = "hdl/test_looks pinner and ", "hdl/test_looks looks_again and "
_SHARED, _SOFT = _LINK + "shared and not soft", _LINK + "soft and not shared"
_ERASURES = "hdl/test_looks erasures and fixed"

TABLE = {
    ("hdl/looks/pinner.py", _PINNER + "differential"): [
        ("a vote that runs on", " | step.is_fixed & ~delayed(m, step.is_fixed)", ""),
        ("a polarity that is chosen early", "_SCORE_CLOCKS + POLARITY_STEPS", "_SCORE_CLOCKS"),
        ("a step pinned by its own bit alone", "known.all()", "known[-1]"),
    ],
    ("hdl/looks/pinner.py", _PINNER + "tail"): [
        ("symbols of an inverted code", "each.level if sign else ~each.level", "~each.level"),
        ("noise that must fit better than the decoder's path", " + Mux(each < 0, each, 0)", ""),
        ("a dropout that counts as a slip", "Next.LATE, Next.UNSEEN", "Next.LATE, Next.LATE"),
        ("the last frame's evidence", "has_evidence & ~is_first", "has_evidence"),
        ("errors in the tail", "error=self.i.valid & ", "error="),
    ],
    ("hdl/looks/store.py", _SHARED): [
        ("the other frame's symbols", "words[1], words[0]", "words[0], words[0]"),
    ],
    ("hdl/looks/lender.py", _SHARED): [
        ("a frame with no slot", " & (held != SLOTS)", ""),
    ],
    ("hdl/looks/lender.py", "hdl/test_looks a_look_waits"): [
        ("a look that does not wait for the decoder", " & (inside == 0)", ""),
    ],
    ("hdl/looks/look_again.py", _SHARED): [
        ("a known codeword is revised", "found.valid & ~is_frozen[0]", "found.valid"),
        ("passes for nothing", "credit.eq(credit - PASS_COST)", "credit.eq(credit)"),
        ("the last frame's revisions", "Mux(is_new, 0, in_order", "Mux(is_new, 1, in_order"),
    ],
    ("hdl/looks/look_again.py", "hdl/test_looks slips"): [
        ("any lone frame is believed", "eq(passes.next_word)", "eq(Next.IN_PLACE)"),
        ("a complement is not turned back", " ^ negates.replicate(8)", ""),
    ],
    ("hdl/looks/gatherer.py", _SOFT): [
        ("a byte as sure as its surest bit", "size < so_far", "size > so_far"),
        ("errors that are no changes", "bit ^ bit_before", "bit"),
    ],
    ("hdl/codes/reed_solomon/eraser.py", _ERASURES): [
        ("a list that loses its entries", "Mux(moves[n - 1], entries[n - 1], new)", "new"),
        ("a place too far", "ORDER - 1 - each", "ORDER - each"),
    ],
    ("hdl/codes/reed_solomon/solver.py", _ERASURES): [
        ("a spare that misses the erasures", "has_erased.eq(erasing)", "has_erased.eq(0)"),
    ],
    ("hdl/codes/reed_solomon/corrector.py", _ERASURES): [
        ("a try that spends all the parity", "delayed(m, least_slack)", "0"),
        ("right bytes that count as changed", "self.gives & self.error.any()", "is_root"),
    ],
}
