"""The decoder that users instantiate: any algorithm's core, with what they all share."""

from collections.abc import Callable

import numpy as np
from amaranth.hdl import Module, Signal, signed
from amaranth.lib import stream, wiring

from viterbium.hdl.codes.feedback import as_message
from viterbium.hdl.decoders.bcjr.core import bcjr_core
from viterbium.hdl.decoders.fano.core import FanoCore
from viterbium.hdl.decoders.list_decoding.crc_rule import list_core
from viterbium.hdl.decoders.list_decoding.list_viterbi import ListViterbiCore
from viterbium.hdl.decoders.m_algorithm import adaptive_m_core, adaptive_t_core, m_core
from viterbium.hdl.decoders.search.threshold.adaptive_viterbi import AdaptiveViterbiCore
from viterbium.hdl.decoders.viterbi.core import viterbi_core
from viterbium.hdl.decoding.status import StatusChecker
from viterbium.hdl.parts.core import Core, ExportedCore
from viterbium.hdl.parts.fields import Field
from viterbium.hdl.parts.layouts import Beat, step_layout
from viterbium.hdl.parts.length_guard import LengthGuard
from viterbium.hdl.parts.payloads import Vectors, messages, output_payloads, step_payloads
from viterbium.hdl.parts.pipeline import delayed, fires, fork, has_room, link, streams
from viterbium.sim_model import Description, decode, transmit
from viterbium.sim_model.codes.puncture import UNPUNCTURED
from viterbium.sim_model.decoders.fit import Fit
from viterbium.sim_model.decoding.description import require_description

#: By the algorithm's name. A core takes steps, in frames of a valid length, and gives bits with
#: the algorithm's own status. It declares its ``latency`` and its ``capacity``.
CORES: dict[str, Callable[[Description], Core]] = {
    "viterbi": viterbi_core,
    "m": m_core,
    "adaptive-m": adaptive_m_core,
    "adaptive-t": adaptive_t_core,
    "ava": AdaptiveViterbiCore,
    "list": list_core,
    "list-viterbi": ListViterbiCore,
    "fano": FanoCore,
    "bcjr": bcjr_core,
}


class BareDecoder(ExportedCore):
    """A decoder with no stage before it, so that it takes trellis steps."""

    kind = "decoder"
    latency: int

    def notes(self) -> list[str]:
        note = (
            "This core takes whole steps, with the punctured symbols erased. The receiver core "
            "erases them itself."
        )
        return [note] * (self.description.puncture != UNPUNCTURED)


class Decoder(BareDecoder):
    """Decode frames as ``description`` says. Bit-exact with :func:`viterbium.sim_model.decode`.

    ::

        i ─► length guard ─┬─► the algorithm's core ─► status checker ─► o
                           └─────────────────────────────────┘

    After ``last``, the whole frame comes out with no further input. Stalls never change the
    output. No path from an input to an output is combinational.

    Parameters
    ----------
    marks_for
        The test of a later stage that weighs the frames. Each bit then has its symbols as ``mark``,
        and no frame has ``corrected`` or ``good``.
    keeps
        With status or with that test: each bit has a ``mark``, with every bit of its levels.

    Attributes
    ----------
    latency
        Clocks from a step to its bit, at most, when nothing stalls. A core that stores its frame
        counts them from the frame's last step to its first bit.
    bits_per_clock
        The steady rate of a reduced search whose work does not depend on the noise, or None.

    Members
    -------
    i : In(stream)
        ``symbols[j].level``, ``symbols[j].erased`` and ``last``: one trellis step. A decoder that
        takes priors also has ``prior``, which must be 0 in a tail.
    o : Out(stream)
        ``bit`` or a signed ``soft`` value, and ``last``; with ``last``, the fields of
        ``description.status_widths``.
    controls
        Only for adaptive Viterbi with ``control_ports``; see :class:`AdaptiveViterbiCore`.
    """

    def __init__(
        self, description: Description, *, marks_for: Fit | None = None, keeps: bool = False
    ) -> None:
        require_description(description)
        self.description = description
        # A soft value must be that of the message, so such a core has to know the feedback.
        soft_width, steps = description.decoder.soft_width, step_layout(description)
        self._core = self._make_core(description if soft_width else description.without_feedback())
        if description.decoder.takes_priors:
            steps = self._core.i.payload.shape()
        self._checker = self._guard = None
        if description.status or marks_for:
            self._checker = StatusChecker(
                description,
                marks_for or self._fit(),
                capacity=self._core.capacity,
                marks=bool(marks_for),
                keeps=keeps,
            )
        if "bad_length" in description.status_widths:
            self._guard = LengthGuard(
                steps,
                shortest=description.min_steps,
                longest=description.max_steps,
                filler={"symbols": [{"erased": 1}] * description.code.n},
                frames=self._core.frames_inside,
            )
        assert self._core.latency is not None
        self.latency = self._core.latency + bool(self._guard)
        if self._checker:
            self.latency += self._checker.latency + description.tail
            self.latency += bool(description.decoder.status_widths(description))
        self.bits_per_clock = self._core.bits_per_clock
        self.longest_frame = description.max_frame
        item = {"soft": signed(soft_width)} if soft_width else {"bit": 1}
        output = Beat(item | {"last": 1}, description.status_widths)
        if (marks_for or keeps) and self._checker:
            later = ("corrected", "good") if marks_for else ()
            status = {k: v for k, v in output.status.items() if k not in later}
            output = Beat(output.own | {"mark": self._checker.o.payload.mark.shape()}, status)
        members = streams(steps, output)
        if self._core.control_ports:
            members["controls"] = self._core.signature.members["controls"]
        super().__init__(members)

    def _make_core(self, description: Description) -> Core:
        return CORES[description.decoder.name](description)

    def _fit(self) -> Fit:
        return self.description.fit

    def vectors(self, rng: np.random.Generator) -> Vectors:
        vectors = Vectors()
        for message, ebn0_db in zip(messages(self.description, rng), (9, 4, 1), strict=True):
            symbols = transmit(self.description, message, ebn0_db=ebn0_db, rng=rng)
            steps, priors = step_payloads(symbols), None
            if self.description.decoder.takes_priors:
                priors = rng.integers(-20, 21, len(symbols) - self.description.tail)
                for step, prior in zip(steps, priors.tolist(), strict=False):
                    step["prior"] = prior
            vectors.sent += steps
            decoded = decode(self.description, symbols, priors)
            vectors.expected += output_payloads(self.o.payload.shape(), decoded)
        return vectors

    def fields(self) -> list[Field]:
        if not self.description.decoder.takes_priors:
            return super().fields()
        prior = Field("s_axis_tdata", "prior", 8 * self.description.code.n, self.i.payload.prior)
        return [*super().fields(), prior]

    def conventions(self) -> list[str]:
        decoder = self.description.decoder
        soft = "`soft` is signed. Above 0 means 1, and further from 0 is surer."
        prior = "`prior` is signed and on the same scale. Give 0 for an unknown bit, or a tail."
        return [soft] * bool(decoder.soft_width) + [prior] * decoder.takes_priors

    def idle_options(self) -> dict[str, str]:
        if self.description.decoder.steps_a_beat == 1:
            return {}
        reason = "this core takes one step a clock at most; only the bare decoder is faster"
        return {"lanes": reason}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        steps = self.i
        if core.control_ports:
            wiring.connect(m, core.controls, wiring.flipped(self.controls))
            core.watch(m, self.i)
        if guard := self._guard:
            m.submodules.guard = guard
            link(m, steps, guard.i)
            guard.flag(m, self.o)
            steps = guard.o
        if not (checker := self._checker):
            link(m, steps, core.i)
            bits = as_message(m, self.description.code, core.o)
            names = (name for name in self.o.payload.shape().members if name != "bad_length")
            link(m, bits, self.o, **{name: bits.payload[name] for name in names})
            return m
        m.submodules.checker = checker
        fork(m, steps, core.i, checker.steps)
        m.d.comb += checker.steps.payload.eq(checker.kept(steps.payload.symbols))
        status = self._pass_on(m, core.o, checker.i)
        status |= {"bad_length": guard.verdicts.payload} if guard else {}
        checker.give(m, self.o, "bit", status)
        return m

    def _pass_on(self, m: Module, decoded: stream.Interface, checked: stream.Interface) -> dict:
        """Give the checker the bits. Return the algorithm's status, which waits for its frame."""
        beat, names = decoded.payload, self.description.decoder.status_widths(self.description)
        soft = {"soft": beat.soft} if self.description.decoder.soft_width else {}
        link(m, decoded, checked, bits=beat.bit, last=beat.last, **soft)
        if not names:
            return {}
        # A last bit passes once its status is noted, which must not change an output that stalls.
        is_noted, may_pass = Signal(), Signal()
        with m.If(beat.last & ~may_pass):
            m.d.comb += [checked.valid.eq(0), decoded.ready.eq(0)]
        with m.If(decoded.valid & beat.last & ~is_noted & has_room(self.o)):
            m.d.sync += [is_noted.eq(1), may_pass.eq(1)]
            status = {name: delayed(m, beat[name], reset=True, name=name) for name in names}
        with m.If(fires(decoded) & beat.last):
            m.d.sync += may_pass.eq(0)
        with m.If(fires(self.o) & self.o.payload.last):
            m.d.sync += is_noted.eq(0)
        return status
