"""What ``compare`` sets against the model, and the usual one: a link's stages on an engine."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import tee, zip_longest

import numpy as np

from viterbium.hdl.system.link import LinkCore, for_hardware
from viterbium.lab.captures.difference import NOTHING, Comparison
from viterbium.lab.captures.report import Report, Totals
from viterbium.lab.engines import EngineChoice, Running
from viterbium.lab.progress import Progress
from viterbium.sim_model import Link, Piece, Stage, transmit
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.stages.quantise import Quantise
from viterbium.sim_model.streams.piece import Pieces
from viterbium.sim_model.streams.stage import Run

#: In a frame, unless the description says. Gates are slow, so they get few tracebacks' worth.
_RANDOM_BITS, _BITS_FOR_GATES = 1000, 250
_STEPS_A_BATCH = 1 << 16


@dataclass(frozen=True, kw_only=True)
class Job:
    """The arguments of ``compare``. ``frames`` is None if the input is a file."""

    link: Link
    where: EngineChoice
    frames: int | None
    ebn0_db: float
    seed: int
    against: str | None
    output_format: str | None
    has_report: bool
    progress: Progress


class Subject:
    """All the stages that an engine can run. A subclass is another thing to compare.

    Attributes
    ----------
    running, work
        The engine once it has started, and what it has taken and given.
    run
        The model's, which holds what the stages before :attr:`stages` know of each frame.
    """

    running: Running

    def __init__(self, job: Job, stack: ExitStack) -> None:
        self.job, self.stack, self.work, self.run = job, stack, Totals(), Run()
        self.where = replace(job.where, needs_hardware=True)

    @staticmethod
    def suits(job: Job) -> bool:
        """Whether the job asks for this kind."""
        return True

    @cached_property
    def link(self) -> Link:
        """The chain to run. A core's own has a demapper with a core, but takes no file's units."""
        link, where = self.job.link, self.where
        is_plain = not (quantiser := link.find(Quantise)) or not quantiser.options()
        takes_points = link.modulation and where.engine == "rtl" and not where.opened
        has_channels = link.has_code and link.decoding.decoder.streams > 1  # no chain has those
        return for_hardware(link) if takes_points and is_plain and not has_channels else link

    @cached_property
    def stages(self) -> Sequence[Stage]:
        """Those that are compared. The model brings the input up to the first."""
        return self.where.reach(self.link) or [self.link.decoder]

    @cached_property
    def core(self) -> LinkCore | None:
        """Their core, unless they are a convolutional decoder alone."""
        if self.link.has_code and len(self.stages) == 1:
            return None
        return LinkCore(self.link, self.stages) if self.where.reach(self.link) else None

    @property
    def frame_bits(self) -> int:
        """Of a random frame."""
        link, usual = self.link, _BITS_FOR_GATES if self.where.bitstream else _RANDOM_BITS
        if not link.has_code:
            return link.description.frame or usual
        return link.decoding.frame or link.decoding.max_frame or usual

    def random_input(self, frames: int) -> Pieces:
        """Noisy frames, as they reach the first of ``stages``."""
        job, link, core, length = self.job, self.link, self.core, self.frame_bits
        rng = np.random.default_rng(job.seed)
        bits = length - (link.decoding if link.has_code else link.description).check_bits
        # A link that finds its frames gets them in streams of several.
        size = 1 if core and not link.finds_frames else max(1, _STEPS_A_BATCH // length)
        with job.progress("Comparing", frames) as show:
            for done in range(0, frames, size):
                count = min(size, frames - done)
                if core:
                    yield from core.traffic.noisy_input(bits, job.ebn0_db, rng, count)
                else:
                    payload = rng.integers(0, 2, (count, bits))
                    symbols = transmit(link.decoding, payload, ebn0_db=job.ebn0_db, rng=rng)
                    yield Piece.of_rows(symbols)
                show(done + count)

    def start(self, stages: Sequence[Stage]) -> None:
        """Set ``running``."""
        self.running = self.stack.enter_context(self.where.running(self.link, stages))

    def output(self, pieces: Pieces, notes: Report | None) -> Pieces:
        """What the engine gives, counted and noted."""
        for piece in self.work.watching(self.running.receive)(pieces):
            if notes:
                notes.add(piece)
            yield piece

    def compare(self, pieces: Pieces, notes: Report | None) -> Comparison:
        """Give ``pieces`` to both sides, until they differ."""
        self.start(self._as_run())
        return self._beside_engine(pieces, notes)

    def _as_run(self) -> Sequence[Stage]:
        """A decoder alone gives its own verdict, which a later stage would replace."""
        if self.core or not self.link.has_code:
            return self.stages
        port = self.link.decoder.input
        port = replace(port, status={}, frame=self.frame_bits if self.job.frames else port.frame)
        return [Decode(description=self.link.decoding, input=port)]

    def _beside_engine(self, pieces: Pieces, notes: Report | None) -> Comparison:
        ours, theirs = tee(pieces)
        if self.core:
            expected = self.core.traffic.expected(ours)
        else:
            expected = self._as_run()[0].receive(ours, Run())
        comparison = Comparison(self.running.name)
        for pair in zip_longest(expected, self.output(theirs, notes), fillvalue=NOTHING):
            comparison.add(*pair)
            if comparison.difference:
                break
        comparison.finish()
        return comparison
