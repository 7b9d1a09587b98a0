"""One worker of a pool, with the queues and the check that keep it busy."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.codes.crc.unit import CrcUnit
from viterbium.hdl.decoders.search.jobs import Geometry, first_of, queued, strobe
from viterbium.hdl.decoders.search.pool.bit_store import BitStore
from viterbium.hdl.decoders.search.pool.interleaver import Interleaver, admitted
from viterbium.hdl.decoders.search.pool.workers import Worker
from viterbium.hdl.parts.pipeline import delayed, fires, link
from viterbium.sim_model import Crc


class Tier(wiring.Component):
    """Make some of a frame's ``attempts``, until one passes the ``crc``. ::

        fresh ─► queue ─┬─► interleaver ─► worker ─► check ─┬─► done
                        └──────────── queue ◄───────────────┼─► handed_on

    A repeated attempt goes before a fresh frame, because older frames hold up the output.

    Parameters
    ----------
    limits
        The most survivors in each attempt, up to this tier's last.
    crc
        None if the pool makes only one attempt.

    Members
    -------
    stored : In(stream)
        As for :class:`Interleaver`.
    fresh, handed_on : stream
        Jobs for the first of this tier's attempts, and for the first of the next tier's.
    done : Out(stream)
        Jobs that passed, or were the pool's last attempt.
    """

    done: stream.Interface

    def __init__(
        self,
        worker: Worker,
        geometry: Geometry,
        stored: wiring.Signature,
        *,
        attempts: range,
        limits: list[int],
        crc: Crc | None,
    ) -> None:
        self.worker, self.attempts = worker, attempts
        self._geometry, self._limits, self._crc = geometry, limits, crc
        self._interleaver = Interleaver(
            geometry, stored, worker.i.signature.flip(), slots=worker.slots, closes=worker.closes
        )
        jobs = stream.Signature(geometry.job, always_ready=True)
        super().__init__(
            {
                "stored": In(stored),
                "fresh": In(jobs),
                "handed_on": Out(jobs),
                "done": Out(stream.Signature(geometry.job)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.interleaver = interleaver = self._interleaver
        m.submodules.worker = worker = self.worker
        wiring.connect(m, wiring.flipped(self.stored), interleaver.stored)
        wiring.connect(m, interleaver.o, worker.i)
        frames = self._geometry.frames
        waiting = [queued(m, self.fresh, frames)]
        if self._crc:
            again = self._check(m, self._crc, queued(m, worker.finished, frames))
            waiting[:0] = [queued(m, again, frames)] if len(self.attempts) > 1 else []
        else:
            m.d.comb += [
                self.done.valid.eq(worker.finished.valid),
                self.done.payload.eq(worker.finished.payload),
            ]
        jobs = first_of(m, waiting)
        if worker.room:
            jobs = admitted(m, jobs, interleaver.retired, self._limits, worker.room)
        link(m, jobs, interleaver.jobs)
        return m

    def _check(self, m: Module, crc: Crc, finished: stream.Interface) -> stream.Interface:
        """Read each attempt's bits through the CRC. Return the jobs to try again here."""
        geometry = self._geometry
        m.submodules.bits = bits = BitStore(geometry)
        m.submodules.crc = unit = CrcUnit(crc, word_bits=1, user_bits=geometry.job.size)
        wiring.connect(m, self.worker.written, bits.written[0])
        link(m, finished, bits.i, job=finished.payload)
        read, checked = bits.o.payload, unit.o.payload
        link(m, bits.o, unit.i, data=read.bits, last=read.last, user=read.job)

        job, ends = geometry.job(checked.user), fires(unit.o) & checked.last
        good = checked.ok | (job.attempt == geometry.attempts - 1)
        m.d.comb += unit.o.ready.eq(~self.done.valid)
        m.d.sync += self.done.valid.eq(ends & good | self.done.valid & ~self.done.ready)
        with m.If(unit.o.ready):
            m.d.sync += self.done.payload.eq(job)

        retry, stays = Signal(geometry.job, reset_less=True), job.attempt != self.attempts[-1]
        m.d.sync += [retry.eq(job), retry.attempt.eq(job.attempt + 1)]
        m.d.sync += self.handed_on.valid.eq(ends & ~good & ~stays)
        m.d.comb += self.handed_on.payload.eq(retry)
        return strobe(m, delayed(m, ends & ~good & stays, reset=True), retry)
