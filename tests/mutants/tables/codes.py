"""Faults in a recursive code's feedback, and in the summing of repeats."""

TABLE = {
    ("hdl/codes/feedback.py", "hdl/test_feedback viterbi or search"): [
        ("a message's state kept between frames", "Mux(decoded.payload.last, 0,", "Mux(0, 0,"),
    ],
    ("hdl/codes/encoder.py", "hdl/test_feedback encoder"): [
        ("feedback in the tail", "bits.payload.bit) & ~tail[0]", "bits.payload.bit & ~tail[0])"),
    ],
    ("hdl/stages/rate_match.py", "hdl/test_rate_match any_length"): [
        ("sums kept between frames", "Mux(read.fresh, 0, sums.read_word)", "sums.read_word"),
        ("an erasure that is summed", "takes & ~given.symbol.erased", "takes"),
        ("a sum that wraps", "Mux(overflows, ", "Mux(0, "),
    ],
    ("hdl/stages/rate_match.py", "hdl/test_rate_match transmitter"): [
        ("symbols that are not cut off", "valid=valid & sends", "valid=valid"),
    ],
}
