"""What a frame reports, whichever algorithm decoded it."""

import numpy as np

from viterbium.sim_model.base.arrays import ERASED, Bits, Symbols
from viterbium.sim_model.codes.code import convolve
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.codes.crc import Registers
from viterbium.sim_model.codes.feedback import register_bits_of
from viterbium.sim_model.decoders.algorithm import Status
from viterbium.sim_model.decoders.fit import corrections, oriented
from viterbium.sim_model.decoding.description import CORRECTED_WIDTH, Description
from viterbium.sim_model.streams.verdict import verdict


class Reencoder:
    """Encodes decoded bits again, at once or piece by piece. A stream starts from state 0."""

    def __init__(self, description: Description, frames: int) -> None:
        self._description = description
        self._history = np.zeros((frames, description.code.memory), np.uint8)

    def oriented(self, symbols: Symbols, bits: Bits) -> Symbols:
        """``(frames, steps, n)`` symbols, :func:`oriented` by their ``(frames, bits)``.

        Steps beyond the bits are the zero tail. A tail-biting frame must come in one piece.
        """
        description, code = self._description, self._description.code
        if description.termination == Termination.TAIL_BITING:
            self._history = bits[:, -code.memory :]
        inputs = register_bits_of(code, bits, self._history)
        inputs = np.pad(inputs, [(0, 0), (0, symbols.shape[1] - bits.shape[1])])
        coded = convolve(code, inputs, self._history)
        self._history = np.concatenate([self._history, inputs], axis=1)[:, -code.memory :]
        return oriented(symbols, coded, description.soft_bits)


class StatusTally:
    """Compares frames' decoded bits with their symbols, at once or piece by piece.

    ``corrected`` counts the :func:`corrections`, tail included, and saturates. ``crc_ok`` is false
    for a frame that was wholly erased, because silence passes a CRC that starts from zero.
    """

    def __init__(self, description: Description, frames: int) -> None:
        self._description, self._encoder = description, Reencoder(description, frames)
        self._corrected = np.zeros(frames, np.int64)
        self._heard = np.zeros(frames, bool)
        self._fit = description.fit
        self._scores = np.zeros((frames, len(self._fit.tables)), np.int64)
        self._register: Registers | None = None
        self._undivided = np.zeros((frames, 0), np.uint8)  # may yet turn out to be the CRC
        self._passes = np.zeros(frames, bool)

    def add(self, symbols: Symbols, bits: Bits) -> None:
        """Take ``(frames, steps, n)`` symbols and their ``(frames, bits)``.

        A frame that is tail-biting or has several CRCs must come in one piece.
        """
        description = self._description
        if not description.status:
            return
        symbols = self._encoder.oriented(symbols, bits)
        self._corrected += corrections(symbols, description.soft_bits).sum(axis=(1, 2))
        self._scores = self._fit.totals(symbols, self._scores)
        if not (crc := description.crc):
            return
        self._heard |= (symbols != ERASED).any(axis=(1, 2))
        if description.segments > 1:
            self._passes = description.passes_crc(bits)
            return
        undivided = np.concatenate([self._undivided, bits], axis=1)
        self._register = crc.divide(undivided[:, : -crc.width], self._register)
        self._undivided = undivided[:, -crc.width :]
        if self._undivided.shape[1] == crc.width:
            self._passes = (crc.field(self._register) == self._undivided).all(axis=1)

    def finish(self, own: Status, bad_length: bool = False) -> Status:
        """Return the frames' status, with the algorithm's ``own``.

        A frame never passes its CRC if its length is bad, or if the search gave it up.
        """
        widths = self._description.status_widths
        is_whole = np.logical_not(own.get("gave_up", 0) | bad_length)
        status = {
            "crc_ok": (self._passes & self._heard & is_whole).astype(np.int64),
            "bad_length": np.full(len(self._corrected), bad_length, np.int64),
            "corrected": self._corrected.clip(max=(1 << CORRECTED_WIDTH) - 1),
        }
        status = {name: values for name, values in status.items() if name in widths} | own
        if "good" in widths:
            status["good"] = verdict(status | {"fits": self._fit.passes(self._scores)})
        return status
