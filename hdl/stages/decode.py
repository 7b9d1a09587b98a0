"""Which of the depuncturers, decoders and demappers a stage gets."""

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import data, stream
from amaranth.lib.wiring import Out

from viterbium.hdl.codes.puncturing import Depuncturer
from viterbium.hdl.codes.wide_depuncturer import WideDepuncturer
from viterbium.hdl.decoding.decoder import Decoder
from viterbium.hdl.decoding.lanes import LaneDecoder
from viterbium.hdl.decoding.modes import ModeDecoder
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import layout_of
from viterbium.hdl.parts.pipeline import link
from viterbium.hdl.parts.stage import STAGE_CORES, Maker
from viterbium.hdl.stages.demapper import Demapper, PairDemapper
from viterbium.sim_model import InputError, Kind, Port
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.stages.demap import FixedDemap
from viterbium.sim_model.stages.depuncture import Depuncture
from viterbium.sim_model.stages.modes import Modes


def _symbols_a_beat(stage: Depuncture, offered: int) -> int:
    """A step's worth if it must keep up, or if pairs come anyway; else one."""
    n = stage.description.code.n
    return _at_most_pairs(stage.is_wide * stage.lanes * n, offered) or (
        2 if offered == n == 2 else 1
    )


def _at_most_pairs(wanted: int, offered: int) -> int:
    if offered and wanted > 2:  # nothing is offered at a core's own input
        raise InputError(
            "`wide` takes two symbols a clock from a demapper or a gain control, so it then needs "
            "a code with two generators and no lanes; drop `wide`"
        )
    return wanted


def _depuncturer(stage: Depuncture, given: data.StructLayout) -> Core:
    patterns = stage.patterns or (stage.description.puncture,)
    if stage.input.beat == 1:
        return Depuncturer(stage.description, patterns)
    return WideDepuncturer(stage.description, patterns, stage.lanes)


def _decoder(stage: Decode, given: data.StructLayout) -> Core:
    if stage.description.decoder.takes_priors:
        raise InputError("`priors` is for the bare decoder, as no stage gives any; drop it")
    if stage.lanes > 1:
        return LaneDecoder(stage.description, marks_for=stage.weighed_by)
    return Decoder(stage.description, marks_for=stage.weighed_by, keeps=stage.keeps_symbols)


def _symbols_of_modes(stage: Modes, offered: int) -> int:
    return _at_most_pairs(max(mode.code.n for mode in stage.modes), offered) if stage.is_wide else 1


def _demapper(stage: FixedDemap, given: data.StructLayout) -> Core:
    names = stage.modulations or (str(stage.modulation),)
    kind = PairDemapper if stage.is_wide else Demapper
    patterns = 1 << stage.input.choices.get("pattern", 0)
    demapper = kind(names, soft_bits=stage.output.bits, patterns=patterns)
    return _AsSamples(demapper) if stage.output.kind == Kind.SAMPLES else demapper


class _AsSamples(Core):
    """A demapper's pairs of levels as signed samples, for a gain control."""

    def __init__(self, demapper: Core) -> None:
        self._demapper, self.bits_per_clock = demapper, demapper.bits_per_clock
        bits = len(demapper.o.payload.symbols[0].level)
        samples = stream.Signature(layout_of(Port(Kind.SAMPLES, bits, beat=2)))
        super().__init__({"i": demapper.signature.members["i"], "o": Out(samples)})

    def elaborate(self, platform: object) -> Module:
        m, pair = Module(), self._demapper.o.payload
        m.submodules.demapper = self._demapper
        samples = Cat(Mux(s.erased, 0, Cat(s.level[:-1], ~s.level[-1])) for s in pair.symbols)
        link(m, self.i, self._demapper.i)
        link(m, self._demapper.o, self.o, samples=samples, unused=pair.unused, last=pair.last)
        return m


STAGE_CORES[Depuncture] = Maker(_depuncturer, _symbols_a_beat)
STAGE_CORES[Decode] = Maker(_decoder, lambda stage, offered: stage.lanes)
STAGE_CORES[Modes] = Maker(
    lambda stage, given: ModeDecoder(stage.modes, stage.is_wide), _symbols_of_modes
)
STAGE_CORES[FixedDemap] = Maker(_demapper)
