"""A trial of a whole link, from the transmitter's first stage to the receiver's last."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from viterbium.lab.sweeps.counts import Counts
from viterbium.lab.sweeps.trial import BLOCK_BITS, FLOAT, Trial
from viterbium.sim_model import Decoded, Description, Engine, InputError, Link, Stage
from viterbium.sim_model.base.arrays import Bits, Indices
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.streams.stage import Run
from viterbium.sim_model.sync.options import Aligning
from viterbium.sim_model.system.reception import chooses_alignment

#: A block is one burst, which the receiver has to find afresh; so it holds several frames.
_FEWEST_FRAMES = 16
#: Bits that count as one frame in a stream that has none.
_STREAM_FRAME = 1024
#: Status that is no amount.
_NOT_TALLIED = ("bad_length", "symbol_offset", "inverted", "turn")


@dataclass(frozen=True, kw_only=True)
class ChainTrial(Trial):
    """A link with further stages. Its errors are counted in the payload that they deliver.

    A stream's block has one more frame at each end, which is not counted. The link's own gain
    control sets the quantiser, unless ``step`` or ``step_sigmas`` does.

    Parameters
    ----------
    stages
        Those with options.
    """

    stages: tuple[Stage, ...]

    def _check_decoder(self) -> None:
        if self.stand_in or self.noise != FLOAT or self.charge != "all":
            raise InputError(
                f"a sweep through stage {self.stages[0].name} runs a built-in decoder on numpy's "
                "noise, and charges all that is sent; drop `decoder`, `noise` and `charge`"
            )
        link = self.link
        if link.payload_bits is None and (not self.is_stream or self.description.crc):
            raise InputError("a sweep of frames needs their length; give `frame`")
        if link.find(Aligning) and not chooses_alignment(link):
            raise InputError("a sweep cannot tell where an aligned stream begins; give `sync_word`")

    @cached_property
    def link(self) -> Link:
        """The description with all its stages."""
        return Link(self.description, self.stages)

    @property
    def decoding(self) -> Description:
        return self.link.decoding

    @property
    def is_bare(self) -> bool:
        return False

    @property
    def payload_bits(self) -> int:
        return self.link.payload_bits or _STREAM_FRAME

    @property
    def block_frames(self) -> int:
        return max(_FEWEST_FRAMES, BLOCK_BITS // self.payload_bits)

    @property
    def block_bits(self) -> int:
        return self.block_frames * self.payload_bits

    @cached_property
    def rate(self) -> float:
        return self.link.rate

    def count(self, index: int, engine: Engine) -> Counts:
        """Send the block of this number through the link, and count its errors."""
        guard, rng = int(not self.link.input.frame), np.random.default_rng(self._seeds(index))
        sent = self.link.random_payloads(rng, self.block_frames + 2 * guard, self.payload_bits)
        received = self._receive(sent, engine, rng)
        if self.link.payload_bits:
            rows = received.bits.reshape(len(received.ends), -1) if len(received.ends) else sent[:0]
            rows, status = rows[:, : self.payload_bits], received.status
        else:
            rows, status = received.bits[: sent.size].reshape(sent.shape), {}
        # A lost frame reads as the row of zeros at the end, and so has half of its bits wrong.
        places = _match(sent, rows)[guard : len(sent) - guard]
        rows = np.vstack([rows, np.zeros_like(sent[:1])])
        wrong = rows[places] != sent[guard : len(sent) - guard]
        wrong[places < 0, 0] = True
        status = {k: np.append(v, 0)[places] for k, v in status.items() if k not in _NOT_TALLIED}
        # Outer codes and sync words fail a frame at a time, so each failed frame is one event.
        return Counts.of_block(wrong, status, gap=self.payload_bits)

    def _receive(self, payload: Bits, engine: Engine, rng: np.random.Generator) -> Decoded:
        link, run = self.link, Run(partial(self.link.find(Decode).on, engine))
        quantiser, *later = link.stages
        if self.step or self.step_sigmas or self.channel.kind == "bsc":
            quantiser = replace(quantiser, step=self.level_width)  # type: ignore[call-arg]
        pieces = list(run.transmit(later, link.sent([payload.ravel()], run)))
        coded = np.concatenate([piece.values for piece in pieces]).astype(np.uint8)
        frames = len(payload) if link.input.frame else 1
        values = self.channel.receive(coded.reshape(frames, -1), self.sigma, rng)
        output = run.receive([quantiser, *later], link.received([values.ravel()], run))
        return Decoded.join([Decoded(piece.values, piece.ends, piece.status) for piece in output])

    def to_dict(self) -> dict[str, Any]:
        stages = [stage for stage in self.link.to_dict()["stages"] if len(stage) > 1]
        return super().to_dict() | {"stages": stages}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        stages = tuple(stage for stage in Link.from_dict(stored).stages if stage.options())
        return super().from_dict(stored | {"stages": stages})


def _match(sent: Bits, received: Bits) -> Indices:
    """For each frame sent, the row of ``received`` that stands for it, or -1 if it was lost.

    A sync search may miss frames or find false ones. Payloads are random, so a frame that arrives
    is far more like its own than like any other.
    """
    if len(received) == len(sent):
        return np.arange(len(sent))
    places = np.full(len(sent), -1)
    likeness = (2.0 * received - 1) @ (2.0 * sent - 1).T
    for row in np.argsort(likeness.max(axis=1), kind="stable"):  # the likest is written last
        places[likeness[row].argmax()] = row
    return places
