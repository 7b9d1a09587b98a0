"""One stream of frames through a core with several channels."""

from collections.abc import Callable

import numpy as np
import numpy.typing as npt
from amaranth.hdl import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import Out

from viterbium.hdl import ChannelDecoder
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.pipeline import link
from viterbium.sim_model import Decoded, Description
from viterbium.sim_model.base.arrays import Flags

_NOTHING = Decoded()


class LabelledBits(Core):
    """A :class:`ChannelDecoder` for a simulator that reads status only at a frame's end.

    Each bit is a frame here, whose status has its channel as ``source`` and ``last`` as ``ends``.
    """

    latency: int

    def __init__(self, description: Description) -> None:
        self._decoder = decoder = ChannelDecoder(description)
        self.latency = decoder.latency
        labels = {"source": len(decoder.o.payload.channel), "ends": 1}
        bits = stream.Signature(bit_layout(labels | description.status_widths))
        super().__init__({"i": decoder.signature.members["i"], "o": Out(bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decoder = decoder = self._decoder
        given = decoder.o.payload
        status = {name: given[name] for name in decoder.description.status_widths}
        wiring.connect(m, wiring.flipped(self.i), decoder.i)
        labels = {"source": given.channel, "ends": given.last}
        link(m, decoder.o, self.o, bit=given.bit, last=1, **labels, **status)
        return m


class Dealer:
    """Deals frames to the channels of a :class:`LabelledBits` in turn, and puts them back in order.

    The steps of the frames in one call are shuffled together, so the channels come in any order.
    """

    def __init__(self, description: Description) -> None:
        self.core = LabelledBits(description)
        self._description, self._channels = description, description.decoder.streams
        self._rng = np.random.default_rng(1)
        self._open = 0  # the channel of the frame that the next step belongs to
        self._oldest = 0  # and of the oldest frame that has not all been returned
        self._unfinished = 0  # frames that have gone in whole, and not come out
        self._waiting = [_NOTHING] * self._channels

    def feed(
        self, steps: npt.NDArray[np.uint64], last: Flags, transfer: Callable[..., Decoded]
    ) -> Decoded:
        """Send packed ``steps`` by an engine's ``transfer``, and return what is now in order."""
        channels = (self._open + np.cumsum(last) - last) % self._channels
        self._open = (self._open + int(last.sum())) % self._channels
        offset = self.core.i.payload.shape()["channel"].offset
        beats = steps.astype(object) | channels.astype(object) << offset  # they may pass 64 bits
        # Each channel's steps keep their order, in the places that a shuffle gives that channel.
        shuffled = np.empty_like(beats)
        places = np.argsort(self._rng.permutation(channels), kind="stable")
        shuffled[places] = beats[np.argsort(channels, kind="stable")]
        self._unfinished += int(last.sum())
        self._sort(transfer(shuffled, silence=self.core.latency))
        while self._unfinished > 0:  # a sink that stalls can look like a silence
            self._sort(transfer(shuffled[:0], 1))

        parts = []
        while len((waiting := self._waiting[self._oldest]).bits):
            count = waiting.ends[0] if len(waiting.ends) else len(waiting.bits)
            part, self._waiting[self._oldest] = waiting.split(int(count))
            parts.append(part)
            self._oldest = (self._oldest + len(part.ends)) % self._channels
        return Decoded.join(parts)

    def _sort(self, labelled: Decoded) -> None:
        for channel in np.unique(labelled.status.get("source", [])).tolist():
            mine = labelled.status["source"] == channel
            ends = np.flatnonzero(labelled.status["ends"][mine])
            self._unfinished -= len(ends)
            status = {k: labelled.status[k][mine][ends] for k in self._description.status_widths}
            part = Decoded(labelled.bits[mine], ends + 1, status)
            self._waiting[channel] = Decoded.join([self._waiting[channel], part])
