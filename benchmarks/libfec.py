"""Phil Karn's libfec, as Debian ships it: the peer for software speed."""

import ctypes
from ctypes.util import find_library

import numpy as np

from viterbium.sim_model import Code, Description
from viterbium.sim_model.base.arrays import Bits, Symbols

#: Its own order of the usual generators.
FRAMED = Description(Code.parse("133,171"), frame=2048)


def decode(symbols: Symbols) -> Bits:
    """Decode ``(frames, steps, 2)`` levels of :data:`FRAMED`."""
    if not (name := find_library("fec")):
        raise SystemExit("this table needs libfec; on Debian or Ubuntu, install libfec0")
    fec, (frames, steps, _) = ctypes.CDLL(name), symbols.shape
    fec.create_viterbi27.restype = ctypes.c_void_p
    decoder = ctypes.c_void_p(fec.create_viterbi27(FRAMED.frame))
    levels, data = symbols.astype(np.uint8) * 17, np.empty((frames, (steps - 6) // 8), np.uint8)
    for frame, bits in zip(levels, data, strict=True):
        fec.init_viterbi27(decoder, 0)
        fec.update_viterbi27_blk(decoder, frame.ctypes, steps)
        fec.chainback_viterbi27(decoder, bits.ctypes, FRAMED.frame, 0)
    fec.delete_viterbi27(decoder)
    return np.unpackbits(data, axis=1)
