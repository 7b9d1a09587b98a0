"""Carrying a frame's status around a core that knows nothing of it."""

from amaranth.hdl import Module
from amaranth.lib import data

from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import with_status, without_status
from viterbium.hdl.parts.pipeline import SkidBuffer, fires, streams
from viterbium.hdl.parts.ring import Queue


class Detour(Core):
    """``core``, which gives a frame for each that it takes, with the fields ``status`` added.

    They count with ``last`` on both sides. At most ``frames`` that have ended can be inside.
    ``given`` has all the output's status, if the core's own is not to come first.
    """

    def __init__(
        self,
        core: Core,
        status: dict[str, int],
        given: dict[str, int] | None = None,
        frames: int = 2,
    ) -> None:
        self._core, self._status, layout = core, status, data.StructLayout(status)
        self._waiting = Queue(layout, frames, fast=True) if frames > 2 else SkidBuffer(layout)
        self.latency, self.bits_per_clock = core.latency, core.bits_per_clock
        taken, output = core.i.payload.shape(), core.o.payload.shape()
        output = (
            with_status(without_status(output), given) if given else with_status(output, status)
        )
        super().__init__(streams(with_status(taken, status), output))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        m.submodules.waiting = waiting = self._waiting
        m.d.comb += [
            core.i.valid.eq(self.i.valid & waiting.i.ready),
            self.i.ready.eq(core.i.ready & waiting.i.ready),
            waiting.i.valid.eq(fires(self.i) & self.i.payload.last),
            self.o.valid.eq(core.o.valid),
            core.o.ready.eq(self.o.ready),
            waiting.o.ready.eq(fires(self.o) & self.o.payload.last),
        ]
        m.d.comb += [core.i.payload[n].eq(self.i.payload[n]) for n, _ in core.i.payload.shape()]
        m.d.comb += [self.o.payload[n].eq(core.o.payload[n]) for n, _ in core.o.payload.shape()]
        m.d.comb += [waiting.i.payload[name].eq(self.i.payload[name]) for name in self._status]
        m.d.comb += [self.o.payload[name].eq(waiting.o.payload[name]) for name in self._status]
        return m
