"""Work on data: all that the command does with files, sweeps and pictures.

The names listed here are the public ones; modules below are free to change.
"""

from viterbium.lab.captures.arrays import LiveDecoder, decode_symbols
from viterbium.lab.captures.capture import read_symbols
from viterbium.lab.captures.comparing import compare
from viterbium.lab.captures.decoding import decode_file
from viterbium.lab.captures.encoding import encode_file
from viterbium.lab.captures.tracing import draw_trace
from viterbium.lab.links import make_link
from viterbium.lab.pictures.plotting import plot_sweep
from viterbium.lab.sweeps.curve import Curve, load_sweep
from viterbium.lab.sweeps.running import run_sweep

__all__ = [
    "Curve",
    "LiveDecoder",
    "compare",
    "decode_file",
    "decode_symbols",
    "draw_trace",
    "encode_file",
    "load_sweep",
    "make_link",
    "plot_sweep",
    "read_symbols",
    "run_sweep",
]
