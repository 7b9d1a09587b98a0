"""Faults in the reduced searches."""

_S = "hdl/decoders/search"
_M = "hdl/test_m_algorithm"
_POOL = "hdl/test_search_pools"
_AVA = "hdl/test_adaptive_viterbi"
_LIST = "hdl/test_crc_list"

TABLE = {
    (f"{_S}/ranked/sorter.py", "hdl/test_sorter four_candidates"): [
        ("a flipped tie", "valid[a]) < Cat", "valid[a]) <= Cat"),
        ("a tie counted against itself", "own_tied[:place]", "own_tied[: place + 1]"),
        ("every least key marked best", "lowest(running)", "running"),
    ],
    (f"{_S}/ranked/rule.py", f"{_M} sorter-k3"): [
        ("a flipped tie", "second_key < first_key", "second_key <= first_key"),
        ("a 1 in the tail", "~turn.in_tail if bit else Const(1)", "Const(1)"),
    ],
    (f"{_S}/ranked/rule.py", f"{_M} sorters_keys"): [
        ("a key one bit short", "dearest + 1).bit_length()", "dearest + 1).bit_length() - 1"),
    ],
    (f"{_S}/ranked/rule.py", f"{_M} ancestor"): [
        ("no path protected", "demoted=~tag[-1]", "demoted=Const(0)"),
    ],
    (f"{_S}/ranked/selector.py", f"{_M} ram-k7"): [
        ("one survivor too few", "-self._limit - extra", "1 - self._limit - extra"),
        ("every tie let through", "Mux(has_room, tied, 0)", "tied"),
    ],
    (f"{_S}/ranked/selector.py", f"{_M} widest_spread"): [
        ("a miss taken for a hit", "guessing & ~missed", "guessing"),
    ],
    (f"{_S}/ranked/rows.py", f"{_M} widest_spread"): [
        ("a recounted list consumed", "m.If(ends & keeping)", "m.If(ends & ~ends)"),
    ],
    (f"{_S}/ranked/serial_engine.py", f"{_M} ram-k5"): [
        ("the last of the best", "matched & ~found", "matched"),
        ("a merge's loser kept", "older.valid & ~(meet & wins[child])", "older.valid"),
    ],
    (f"{_S}/ranked/serial_engine.py", f"{_POOL} hard and t-interleaved"): [
        ("a threshold one short", "t + 1 for t", "t for t"),
    ],
    (f"{_S}/memory/pointers.py", f"{_POOL} k5-m5"): [
        ("a trace from the first survivor", "Mux(begins, best,", "Mux(begins, 0,"),
    ],
    (f"{_S}/memory/deciders.py", f"{_POOL} hard and t-interleaved"): [
        ("a bit written before its frame", "& (oldest.step >= 0)", ""),
    ],
    (f"{_S}/pool/interleaver.py", f"{_POOL} take_turns"): [
        ("an engine overfilled", "(needed <= free)", "(needed <= room)"),
    ],
    (f"{_S}/pool/interleaver.py", f"{_POOL} hard and t-interleaved"): [
        ("a tail one step long", "tail + self._closes - 1", "tail + self._closes"),
    ],
    (f"{_S}/pool/tier.py", f"{_POOL} hard and m-two"): [
        ("an attempt too few", "geometry.attempts - 1", "geometry.attempts - 2"),
    ],
    (f"{_S}/pool/pool_core.py", f"{_POOL} hard"): [
        ("a frame too many let in", " & (spare > ended)", ""),
        ("a frame's number never reused", "!= oldest[-1]", "!= 0"),
        ("the wrong tier's bits", "look_up(tier_of, attempt)", "0"),
    ],
    (f"{_S}/lanes.py", f"{_AVA} two_lanes"): [
        ("a status never taken", "fires(bits.o) & bits.o.payload.last", "0"),
    ],
    (f"{_S}/threshold/bins.py", f"{_AVA} bins"): [
        ("an edge in the wrong bin", "metric >= delayed", "metric > delayed"),
        ("an ignored ready", "ram.advance.eq(self.advance)", "ram.advance.eq(1)"),
    ],
    (f"{_S}/threshold/state_table.py", f"{_AVA} k3-merges"): [
        ("a recent rival missed", "in meets[1:]:", "in meets[1:1]:"),
        ("a flipped tie", "(metric < rival.metric)", "(metric <= rival.metric)"),
    ],
    (f"{_S}/threshold/threshold_engine.py", f"{_AVA} k3-hard or k3-children"): [
        ("a threshold one short", "self._fixed + 1)", "self._fixed)"),
        ("a flipped tie", "(branches[1] < branches[0])", "(branches[1] <= branches[0])"),
        ("one survivor too few", "others.eq(self._limit - 2)", "others.eq(self._limit - 3)"),
    ],
    (f"{_S}/threshold/input_queue.py", "hdl/test_input_queue"): [
        ("T never lowered", "Mux(behind, lower, wanted)", "wanted"),
    ],
    ("hdl/decoders/list_decoding/crc_rule.py", f"{_LIST} at-the-end or forced or growing"): [
        ("an unchecked CRC", "closes & register.any()", "Const(0)"),
        ("an unforced branch", "allowed & ~refused", "allowed"),
        ("growth one step short", "(after < checks.growth)", "(after < checks.growth - 1)"),
    ],
}
