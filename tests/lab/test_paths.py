"""The functions on files take paths, and say so when given anything else."""

import io

import numpy as np
import pytest

from viterbium.lab import compare, decode_file, encode_file, make_link, read_symbols
from viterbium.sim_model import InputError

K3 = make_link(code="k3")
CALLS = {
    "decode": lambda thing: decode_file(thing, K3, format="s8"),
    "decode's output": lambda thing: decode_file("a.s8", K3, output=thing),
    "decode's report": lambda thing: decode_file("a.s8", K3, report=thing),
    "read": lambda thing: read_symbols(thing),
    "compare": lambda thing: compare(K3, thing),
    "compare against": lambda thing: compare(K3, "a.s8", against=thing),
    "encode": lambda thing: encode_file(thing, K3, "a.s8", format="bits"),
    "encode's output": lambda thing: encode_file("a.bits", K3, thing, output_format="s8"),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("thing", [np.ones(8), io.BytesIO(b"01"), [1, 0], b"01", 0])
def test_what_is_no_path_is_refused(call, thing):
    with pytest.raises(InputError, match=f"must be a file's path, not {type(thing).__name__}"):
        CALLS[call](thing)
