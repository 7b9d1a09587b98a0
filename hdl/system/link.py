"""A link's stages as one core."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from math import ceil, prod
from typing import Any

import numpy as np
from amaranth.hdl import Module

from viterbium.hdl.looks.look_again import LookAgain, Work
from viterbium.hdl.parts.core import QueueNeed, options_in_effect
from viterbium.hdl.parts.packer import byte_convention
from viterbium.hdl.parts.payloads import Vectors
from viterbium.hdl.parts.regrouping import LowBitFirst
from viterbium.hdl.parts.series import Series
from viterbium.hdl.parts.stage import maker_of
from viterbium.hdl.stages import built_in  # noqa: F401 (it enters our cores in STAGE_CORES)
from viterbium.hdl.system.assembly import assemble
from viterbium.hdl.system.meters import Meters
from viterbium.hdl.system.traffic import Traffic
from viterbium.sim_model import Description, InputError, Kind, Link, Stage
from viterbium.sim_model.base.errors import require_type
from viterbium.sim_model.channel.modulation import MODULATIONS
from viterbium.sim_model.stages.demap import FixedDemap
from viterbium.sim_model.system.request import Hardware

#: For :attr:`LinkCore.longest_silence`: steps that may wait before the decoder, clocks that a
#: search may spend on one, and clocks after the decoder.
_HELD_STEPS, _SLOWEST_STEP, _LATER_CLOCKS = 1 << 13, 256, 1 << 15
#: The same: frames in a row that may give nothing, such as those of false starts.
_SILENT_FRAMES = 20
#: Beats for the short stalls of gearboxes and buffers, which declare none.
_QUEUE_SLACK = 16
_SLOW_LANES = (
    "they make this link larger and no faster. To keep up it needs 2, 4 or 8 lanes, two "
    "generators, a long coded sync word with --align live, whole bytes, and no --keep-sync, "
    "--modulation, --erasures or further looks"
)


def for_hardware(link: Link) -> Link:
    """The link as a core receives it."""
    return link if link.hardware else replace(link, hardware=Hardware())


def stages_with_cores(link: Link) -> list[Stage]:
    """The decoder, and the stages on each side of it as far as they have cores."""
    place = link.stages.index(link.decoder)
    before, after = (
        list(takewhile(maker_of, side)) for side in (link.stages[:place][::-1], link.stages[place:])
    )
    return before[::-1] + after if after else []


def stages_on_the_host(link: Link) -> list[Stage]:
    """The stages that keep a link from being one core, which takes whole numbers."""
    cores = stages_with_cores(link := for_hardware(link))
    digitiser = next(stage for stage in link.stages if stage.output.bits)
    return [stage for stage in link.stages if stage not in (*cores, digitiser)]


class LinkCore(Series):
    """A link's receiver, from points, samples or levels to frames. Bit-exact with its stages.

    Parameters
    ----------
    stages
        Some of the link's stages in a row, to build only those.

    Attributes
    ----------
    longest_silence
        If it finds its own frames or holds any back: clocks with no transfer after which it has
        given all that it will. Else None, as it gives a frame for each ``last``.

    Members
    -------
    i : In(stream)
        With a demapper, a point. With gain control, two signed ``samples`` for each lane.
        Else one ``symbol``,
        with its ``level`` and ``erased``, or several ``symbols``. ``last`` ends the stream, or a
        frame if the link has no sync word. A last beat may end in ``unused`` items.
    o : Out(stream)
        If the link finds frames or changes their bytes: a byte of ``data`` in the link's
        ``bit_order``, and with ``last`` its ``unused`` bits. Else what the decoder gives. With
        ``last``, the frame's status.
    controls
        If it searches for a sync word: its :class:`Meters`.
    """

    kind = "link"

    def __init__(self, link: Link, stages: Sequence[Stage] = ()) -> None:
        require_type("link", link, Link, "viterbium.lab.make_link(code='ccsds')")
        if not stages:
            for stage in stages_on_the_host(link := for_hardware(link)):
                if not maker_of(stage):
                    raise InputError(
                        f"stage {stage.name} runs only on the host, as "
                        f"{stage.host_only or 'it has no core; drop it'}, or use `core='decoder'`"
                    )
        self.link, self.stages = link, stages or stages_with_cores(link)
        self.hardware, self.bit_order = link.hardware or Hardware(), link.bit_order
        if link.has_code:
            self.description = link.decoding
        rate = float(link.decoding.rate) if link.has_code else link.decoder.share
        row, taken = assemble(self.stages, rate)
        if "data" in row.given.members and link.bit_order == "lsb":
            row.add("bit_order", LowBitFirst(row.given))
        self._meters = Meters(row.parts)
        super().__init__(row.parts, **self._meters.members)
        self.traffic = Traffic(link, self.stages, taken, self.i.payload.shape(), row.given)
        if taken.kind != Kind.STEPS and (link.has_code or len(self.stages) > 1):
            self.latency = None  # it depends on the pattern
        self.longest_silence = None
        self._looks = next((p for p in row.parts.values() if isinstance(p, LookAgain)), None)
        work = self._looks.work if self._looks else Work(0, 0, 0)
        if any(stage.finds_frames or stage.holds_frames for stage in self.stages):
            steps = _HELD_STEPS + _SILENT_FRAMES * (link.description.frame or 0)
            slowest = getattr(link.decoder, "slowest_step", _SLOWEST_STEP)
            clocks_a_step = 1 / self.bits_per_clock if self.bits_per_clock else slowest
            self.longest_silence = _LATER_CLOCKS + ceil(steps * clocks_a_step)
            self.longest_silence += _SILENT_FRAMES * work.one if work else self.longest_silence
        if self.bits_per_clock:
            self.bits_per_clock *= prod(s.share for s in self.stages if s.takes.is_decoded)
        self.gives = self.stages[-1].output
        self.input_queue = self._queue_need(row.stall, taken.beat, work) if work else None

    def _queue_need(self, stall: int, beat: int, work: Work) -> QueueNeed | None:
        """A frame takes as long as its symbols or its bits do, and then ``stall`` and ``work``."""
        link, gives = self.link, self.stages[-1].output
        is_regular = gives.has_one_length and self.hardware.codings == 1 and not link.is_bare
        if not (is_regular and self.bits_per_clock and gives.frame and link.payload_bits):
            return None
        if (demap := link.find(FixedDemap)) and demap.is_wide:  # at most two symbols a clock
            names = demap.modulations or (str(demap.modulation),)
            beat = min(2, *(MODULATIONS[name].bits for name in names))
        beats = link.payload_bits / link.rate / beat
        clocks = ceil(max(beats, gives.frame / self.bits_per_clock) + stall + work.mean)
        backlog = ceil(work.in_a_row * beats / clocks)
        return QueueNeed(stall + _QUEUE_SLACK + backlog, clocks)

    @property
    def gives_bytes(self) -> bool:
        """Whether ``o`` has ``data``, and not ``bit``."""
        return "data" in self.o.payload.shape().members

    def parameters(self) -> dict[str, Any]:
        hardware = self.hardware
        coding = self.description if self.link.has_code else self.link.description
        built = {
            "description": coding.to_dict(),
            "link": self.link.to_dict(),
            "patterns": [str(pattern) for pattern in hardware.patterns],
            "modulations": list(hardware.modulations),
            "modes": [mode.to_dict() for mode in hardware.modes],
            "wide": hardware.wide,
        }
        return {name: value for name, value in built.items() if value}

    def parameters_in_effect(self) -> dict[str, Any]:
        modes, sent = self.hardware.modes, self.link.description.to_dict()
        listed = super().parameters_in_effect() if self.link.has_code and not modes else {}
        listed |= {name: sent[name] for name in ("soft_bits", *["frame", "crc"] * (not modes))}
        listed |= (
            {"code": sent["code"], **sent["turbo"], "positions": None} if "turbo" in sent else {}
        )
        listed |= {f"mode {number}": _in_words(mode) for number, mode in enumerate(modes)}
        options = options_in_effect(self.stages, self.parts.values())
        options |= {"bit_order": self.bit_order} if self.gives_bytes else {}
        names = ", ".join(stage.name for stage in self.stages)
        return {"stages": names} | listed | options | {"wide": self.hardware.wide or None}

    def conventions(self) -> list[str]:
        taken, hardware = self.traffic.port, self.hardware
        sentences = {
            "Samples are signed, higher means 1, and 0 is an erasure. `sample0` comes first.": (
                taken.kind == Kind.SAMPLES
            ),
            "`symbol0` is sent first, and no place is left for a punctured symbol. Each frame "
            "begins a new beat, and `unused` counts the empty places in its last one.": (
                taken.kind == Kind.LEVELS and taken.beat > 1
            ),
            "`modulation` and `pattern` count only with a frame's first point.": (
                taken.kind == Kind.POINTS and hardware.wide
            ),
            "`pattern` is the number of the frame's mode, and counts with its first beat. A status "
            "field that the mode lacks reads 0.": hardware.modes,
            "The input is an endless stream, and a frame leaves once enough has followed it. "
            "`s_axis_tlast` ends the stream: the core gives what it holds, and starts afresh.": (
                self.link.finds_frames
            ),
            "`size` is the frame's bits, and counts with its first beat: any of LTE's up to the "
            "longest, or 0 for that.": "size" in self.i.payload.shape().members,
            byte_convention(self.link.bit_order): self.gives_bytes,
        }
        looks = self._looks.sentences() if self._looks else []
        return looks + [sentence for sentence, applies in sentences.items() if applies]

    def idle_options(self) -> dict[str, str]:
        idle, link = super().idle_options(), self.link
        if link.has_code and link.decoding.decoder.steps_a_beat > link.decoder.lanes:
            idle["lanes"] = "lanes are faster only with --wide" if link.is_bare else _SLOW_LANES
        return idle

    def vectors(self, rng: np.random.Generator) -> Vectors:
        return self.traffic.bench(rng)

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        if self._meters.members:
            self._meters.drive(m, self.controls, self.o)
        return m


def _in_words(mode: Description) -> str:
    stored = mode.to_dict()
    stored |= stored["decoder"]
    names = "code", "feedback", "puncture", "termination", "max_frame", "crc", "traceback", "wrap"
    return "; ".join(f"{name} {stored[name]}" for name in names if stored.get(name))
