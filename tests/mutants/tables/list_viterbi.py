"""Faults in the list Viterbi core."""

_CORE, _LIST = "hdl/decoders/list_decoding", "hdl/test_list_decoding"

TABLE = {
    (f"{_CORE}/path_queue.py", f"{_LIST} each_rank"): [
        ("a flipped tie", "(key < best)", "(key <= best)"),
        ("a tie that ignores the wrap", "Cat(~seen.wrapped,", "Cat(0,"),
    ],
    (f"{_CORE}/list_viterbi.py", f"{_LIST} each_rank"): [
        (
            "a list one path short",
            "rank == shapes.parameters.survivors",
            "rank + 1 == shapes.parameters.survivors",
        ),
        ("an ancestor overwrites a sidetrack", "writes & ~skips", "writes"),
    ],
    (f"{_CORE}/list_viterbi.py", f"{_LIST} one_clock_short"): [
        ("a list's scan is not charged", "overhead) + sources", "overhead) + 0 * sources"),
    ],
    (f"{_CORE}/tracer.py", f"{_LIST} each_rank"): [
        ("a sidetrack offered twice", "pricing.row < taken.row", "pricing.row <= taken.row"),
        ("a look that need not bite", "~self.is_look | (state == end_state)", "state == state"),
    ],
    (f"{_CORE}/margins.py", f"{_LIST} each_rank"): [
        ("a forced step that is free", "Mux(forced, given, margin[-1])", "margin[-1]"),
    ],
    (f"{_CORE}/passes.py", f"{_LIST} both_banks"): [
        (
            "a look runs into a bank in use",
            "self._has_free_bank() & both_fit",
            "self._has_free_bank()",
        ),
    ],
    (f"{_CORE}/passes.py", f"{_LIST} line_rate"): [
        (
            "a list's frames do not overlap",
            "(self._next ^ self._oldest)[:2] != 2",
            "self._next == self._oldest",
        ),
    ],
    (f"{_CORE}/delivery.py", f"{_LIST} each_rank or line_rate"): [
        ("a list's output overflows", "self.has_room.eq(statuses.w_rdy)", "self.has_room.eq(1)"),
    ],
}
