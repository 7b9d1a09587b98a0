"""A bitstream with symbol pins against the model."""

import numpy as np

from viterbium.boards.pins.top import PinTop
from viterbium.boards.simulation.port import CompiledPort
from viterbium.boards.simulation.source import play
from viterbium.lab.captures.difference import Comparison
from viterbium.sim_model import Decoded, ViterbiumError
from viterbium.sim_model.streams.piece import Pieces

#: A core holds symbols back until others follow, so a source goes on with this much noise.
_NOISE_SYMBOLS = 1 << 14


def compare_on_pins(top: PinTop, levels: Pieces, port: CompiledPort) -> Comparison:
    """Put ``levels`` and then noise on the pins of a board that was built from ``top``.

    As many frames are compared as the model finds in ``levels`` alone.
    """
    words = top.format.words(np.concatenate([piece.values for piece in levels]))
    if not (count := len(top.expected(words))):
        raise ViterbiumError(
            "there is no good frame to compare; give more `frames`, a higher `ebn0_db` or a file"
        )
    noise = np.random.default_rng(1).permutation(np.resize(words, _NOISE_SYMBOLS))
    words = np.concatenate([words, noise])
    expected, actual = top.expected(words)[:count], play(port, words.tobytes(), count)[:count]
    comparison = Comparison("board", bits_only=True)
    comparison.add(_as_bits(expected), _as_bits(actual))
    comparison.finish()
    return comparison


def _as_bits(frames: list[bytes]) -> Decoded:
    bits = np.unpackbits(np.frombuffer(b"".join(frames), np.uint8))
    return Decoded(bits, np.cumsum([8 * len(frame) for frame in frames], dtype=np.int64))
