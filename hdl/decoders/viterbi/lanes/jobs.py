"""The two ends of the lanes' ring: streams are cut into jobs, and their bits are read out.

The ring is filled with whole blocks. Erasures fill a stream's last block, which changes no bit. One
further block of them is the overlap of that stream's last stretch and of the next one's first. A
*job* is a stretch with a block of overlap at either end.
"""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream

from viterbium.hdl.parts.pipeline import buffered, bundle, delayed, fires, link
from viterbium.hdl.parts.ring import PipelinedRam, Queue
from viterbium.sim_model.decoders.viterbi.stretches import Stretches

#: Clocks from a beat's place to its steps at the ring, which lies all over the chip.
ENTRY_CLOCKS = 3
#: Words that the output's queue keeps free, for the beats that are on their way from the ring.
_LATE_BEATS = 16
#: The bits by which a count of blocks is wider than the longest wait for a job.
WRAP_BITS = 4
#: Between the reading of one job's bits and the next one's.
PAUSE_CLOCKS = 4


class Jobs:
    """A job has the place of its ``first`` beat, and the number of blocks that ``follow`` that one.

    It may be its stream's ``last``, with ``unused`` bits. ``beats`` is the number that it keeps,
    less 2, so that a count down from there is negative at the final one.

    Attributes
    ----------
    block, blocks
        The beats in a block, and the blocks in a whole stretch.
    most
        The most jobs that the ring can hold.
    """

    def __init__(self, stretches: Stretches, lanes: int) -> None:
        self._lanes, self.ring = lanes, stretches.ring
        self.block, self.blocks = stretches.overlap // lanes, stretches.length // stretches.overlap
        self.most = self.ring // (2 * self.block)
        self.result = {
            "first": range(self.ring),
            "beats": range(-1, self.block * self.blocks),
            "last": 1,
            "unused": range(lanes),
        }

    def cut(
        self, m: Module, steps: stream.Interface, room: Value
    ) -> tuple[data.View, data.View, stream.Interface]:
        """Return the ``place`` that a beat ``writes``, its steps some clocks on, and the jobs."""
        # The beat on its way `pads` if it is erasures, `separates` if it lies in the block between
        # two streams, and `fills` if it ends a block. After a reset, such a block comes first.
        given, pads, separates = steps.payload, Signal(init=1), Signal(init=1)
        left = Signal(signed(self.block.bit_length() + 1), init=self.block - 2)
        moves, ends, fills = room & (pads | steps.valid), fires(steps) & given.last, left[-1]
        m.d.comb += steps.ready.eq(room & ~pads)
        with m.If(moves):
            m.d.sync += [left.eq(Mux(fills, left.init, left - 1)), pads.eq(pads | ends)]
            with m.If(fills):
                m.d.sync += [
                    separates.eq((pads | ends) & ~separates),
                    pads.eq((pads | ends) & ~separates),
                ]

        unused = Mux(given.last, given.unused, 0)
        beat = delayed(m, bundle(pads=pads, separates=separates, fills=fills, unused=unused))
        writes, place = delayed(m, moves, reset=True, name="writes"), Signal(range(self.ring))
        m.d.sync += place.eq(place + writes)
        # No enable has to reach a whole beat, whose bits may come from all over the chip.
        blank = Cat(beat.pads | (beat.unused >= self._lanes - k) for k in range(self._lanes))
        stored = Signal.like(given.steps, reset_less=True)
        m.d.sync += stored.eq(delayed(m, given.steps, ENTRY_CLOCKS))
        for step, is_blank in zip(stored, delayed(m, blank, ENTRY_CLOCKS - 1), strict=True):
            with m.If(is_blank):
                m.d.sync += [symbol.erased.eq(1) for symbol in step]
        return bundle(writes=writes, place=place), stored, self._issue(m, writes, place, beat)

    def _issue(self, m: Module, writes: Value, place: Value, beat: data.View) -> stream.Interface:
        """Queue a job when its last block is whole."""
        layout = data.StructLayout(self.result | {"follow": range(self.blocks + 2)})
        m.submodules.waiting = queue = Queue(layout, self.most)
        # Of the next job: the whole blocks that it keeps, and the place of their last true beat.
        kept, is_full, is_empty = Signal(range(self.blocks + 1)), Signal(), Signal(init=1)
        first, final, newest = (Signal.like(place, reset_less=True) for _ in range(3))
        with m.If(writes & ~beat.pads):
            m.d.sync += newest.eq(place)
            unused = delayed(m, beat.unused)
        with m.If(writes & beat.fills):
            m.d.sync += [
                kept.eq(Mux(beat.separates, 0, Mux(is_full, 1, kept + 1))),
                is_full.eq(~beat.separates & (kept == self.blocks - 1)),
                is_empty.eq(beat.separates),
                final.eq(Mux(beat.pads, newest, place)),
            ]
            with m.If(is_full | is_empty):
                m.d.sync += first.eq(place - (2 * self.block - 1))
        job = Signal(layout, reset_less=True)
        m.d.sync += [
            job.first.eq(first),
            job.follow.eq(kept + 1),
            job.beats.eq(final - first - self.block - 1),
            job.last.eq(beat.separates),
            job.unused.eq(Mux(beat.separates, unused, 0)),
        ]
        is_whole = writes & beat.fills & (is_full | beat.separates & ~is_empty)
        m.d.comb += [queue.i.valid.eq(delayed(m, is_whole, reset=True)), queue.i.payload.eq(job)]
        return buffered(m, queue.o)

    def collect(
        self, m: Module, jobs: stream.Interface, now: Value, bits: PipelinedRam, o: stream.Interface
    ) -> Value:
        """Read each job's bits once ``now`` has reached its ``due``. Return the next place to read.

        A stall may let ``now`` wrap round. So a job waits only if it is due within a stretch or so.
        """
        job, lanes = jobs.payload, self._lanes
        m.submodules.out = queue = Queue(o.payload.shape(), 2 * _LATE_BEATS, margin=_LATE_BEATS)
        link(m, buffered(m, queue.o), o)
        room = delayed(m, queue.i.ready, reset=True, name="room")
        ahead = delayed(m, (job.due + ~now)[: len(now)], name="ahead")
        is_done = delayed(m, jobs.valid, reset=True) & ahead[-WRAP_BITS:].any()
        is_done = delayed(m, is_done, reset=True, name="is_done")

        place, left = Signal(range(self.ring)), Signal.like(job.beats, reset_less=True)
        reads, resting = Signal(), Signal(PAUSE_CLOCKS - 1)  # while `is_done` catches up
        m.d.sync += resting.eq(Cat(reads & room & left[-1], resting))
        m.d.comb += jobs.ready.eq(resting[0])
        with m.If(~reads & ~resting.any() & is_done):
            m.d.sync += [place.eq(job.first + self.block), left.eq(job.beats), reads.eq(1)]
        with m.If(reads & room):
            m.d.sync += [place.eq(place + 1), left.eq(left - 1), reads.eq(~left[-1])]

        m.d.comb += bits.read_address.eq(delayed(m, place, name="collected"))
        end = bundle(last=left[-1] & job.last, unused=Mux(left[-1], job.unused, 0))
        end = delayed(m, end, 1 + bits.latency)
        # The bits after a stream's last are those of the padding.
        used = delayed(m, Cat(end.unused < lanes - k for k in range(lanes)))
        end = delayed(m, end, 2)
        m.d.comb += [
            queue.i.valid.eq(delayed(m, reads & room, 3 + bits.latency, reset=True)),
            queue.i.payload.bits.eq(delayed(m, delayed(m, bits.read_word) & used)),
            queue.i.payload.last.eq(end.last),
            queue.i.payload.unused.eq(end.unused),
        ]
        return place
