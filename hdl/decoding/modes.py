"""A decoder whose frames each choose a code, a pattern and a termination."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import fifo, stream
from amaranth.lib.wiring import Out

from viterbium.hdl.codes.puncturing import Depuncturer
from viterbium.hdl.codes.wide_depuncturer import WideDepuncturer
from viterbium.hdl.decoders.viterbi.circular import CircularViterbi
from viterbium.hdl.decoders.viterbi.core import LARGEST_PARALLEL_K
from viterbium.hdl.decoders.viterbi.switched import SwitchedViterbi, plain_viterbi
from viterbium.hdl.decoding.decoder import Decoder
from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.layouts import bit_layout, step_layout, symbol_layout
from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import buffer_before, buffered, fires, link, streams
from viterbium.sim_model import Code, Description, InputError, Puncture
from viterbium.sim_model.base.errors import require_range
from viterbium.sim_model.codes.puncture import UNPUNCTURED
from viterbium.sim_model.decoders.fit import Fit
from viterbium.sim_model.decoding.description import require_description

MOST_MODES, MOST_GENERATORS = 16, 7
_FRAMES_IN_FLIGHT = 16
#: Clocks allowed for the buffers and turns between a framing and the array.
_PLUMBING_CLOCKS = 4


def checked_modes(modes: Sequence[Description]) -> tuple[Description, ...]:
    """``modes``, if one core can serve them."""
    if not isinstance(modes, Sequence):
        raise InputError("modes must be a list of descriptions")
    require_range("the number of modes", len(modes), 1, MOST_MODES)
    for number, mode in enumerate(modes):
        require_description(mode)
        plain_viterbi(mode)
        require_range(f"K in mode {number}", mode.code.constraint_length, 3, LARGEST_PARALLEL_K)
        if (mode.soft_bits, mode.status) != (modes[0].soft_bits, modes[0].status):
            raise InputError("modes share their ports; give all the same `soft_bits` and `status`")
    return tuple(modes)


class _Output(NamedTuple):
    """One of the array's generators. A code may have the same taps more than once."""

    taps: int
    repeat: int


def _outputs(code: Code, memory: int) -> list[_Output]:
    """What each of a code's generators is in an array with this much memory."""
    seen: Counter[int] = Counter()
    outputs = []
    for taps in code.taps:
        outputs.append(_Output(taps << memory - code.memory, seen[taps]))
        seen[taps] += 1
    return outputs


def _framing_of(mode: Description) -> tuple[Any, ...]:
    """What two modes must have in common to share a :class:`_Framing`."""
    ends = mode.code.memory, mode.code.feedback, mode.termination, plain_viterbi(mode).wrap
    return *ends, mode.max_frame, mode.crc, mode.status and mode.fit


class _Socket(Core):
    """Stands where a :class:`Decoder` has its core. The shared array is wired to it in turn."""

    def __init__(self, description: Description, array: SwitchedViterbi) -> None:
        self.latency, self.capacity = array.latency + _PLUMBING_CLOCKS, array.capacity
        self.bits_per_clock = array.bits_per_clock
        super().__init__(streams(step_layout(description), bit_layout()))

    def elaborate(self, platform: object) -> Module:
        return Module()


class _Framing(Decoder):
    """The length guard, any tail-biting store and the status, for ``modes`` that share them."""

    def __init__(self, modes: Sequence[Description], array: SwitchedViterbi, memory: int) -> None:
        first, self._array = modes[0], array
        self._first = first
        self.outputs = list(dict.fromkeys(o for mode in modes for o in _outputs(mode.code, memory)))
        taps = tuple(output.taps >> memory - first.code.memory for output in self.outputs)
        code = replace(first.code, generators=taps)
        super().__init__(replace(first, code=code, puncture=UNPUNCTURED))

    def _fit(self) -> Fit:
        return self._first.fit  # that of its own generators, and not of all the modes' together

    def _make_core(self, description: Description) -> Core:
        self.socket = _Socket(description, self._array)
        if not (wrap := plain_viterbi(description).wrap):
            return self.socket
        assert description.max_frame
        return CircularViterbi(self.socket, wrap=wrap, max_frame=description.max_frame)


class _Turn(NamedTuple):
    """The frame at some place: its ``mode``, and a bit for each framing, all 0 between frames."""

    mode: Signal
    framing: Signal


class ModeDecoder(Core):
    """Symbols to bits. Frames keep their order, so four queues of their modes steer them. ::

                                ┌─► framing ─┐           ┌─► framing ─┐
        i ─► depuncture ─► deal ┤            ├─► array ──┤            ├─► o
                                └─► framing ─┘           └─► framing ─┘

    Each framing is drawn twice, as it works both before the array and after it.
    """

    def __init__(self, modes: Sequence[Description], wide: bool) -> None:
        self._modes, widest = checked_modes(modes), max(modes, key=lambda mode: mode.code.n)
        self._memory = memory = max(mode.code.memory for mode in modes)
        self._outputs = list(
            dict.fromkeys(o for mode in modes for o in _outputs(mode.code, memory))
        )
        if len(self._outputs) > MOST_GENERATORS:
            raise InputError(
                f"these modes have {len(self._outputs)} different generators, and one core takes "
                f"{MOST_GENERATORS}; share them out among several cores"
            )
        schedules = [plain_viterbi(mode).schedule(mode.without_feedback()) for mode in modes]
        code = Code(tuple(output.taps for output in self._outputs), memory + 1)
        self._array = SwitchedViterbi(code, schedules)
        kinds = list(dict.fromkeys(map(_framing_of, modes)))
        #: For each mode, the number of its framing.
        self._framed_by = [kinds.index(_framing_of(mode)) for mode in modes]
        self._framings = [
            _Framing([mode for mode in modes if _framing_of(mode) == kind], self._array, memory)
            for kind in kinds
        ]
        patterns = [_padded(mode, widest.code.n) for mode in modes]
        self._depuncturer = (WideDepuncturer if wide else Depuncturer)(widest, patterns)
        rates = [framing.bits_per_clock or 0 for framing in self._framings]
        self.bits_per_clock = min(self._depuncturer.bits_per_clock or 0, max(rates))
        if len({mode.max_frame for mode in modes}) == 1:
            self.longest_frame = modes[0].max_frame
        widths = {name: width for mode in modes for name, width in mode.status_widths.items()}
        # In the order of any decoder's, whichever mode brings them.
        widths = {
            name: widths[name] for name in ("crc_ok", "bad_length") if name in widths
        } | widths
        bits = stream.Signature(bit_layout(widths))
        super().__init__({"i": self._depuncturer.signature.members["i"], "o": Out(bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.depuncturer, m.submodules.array = self._depuncturer, self._array
        for number, framing in enumerate(self._framings):
            m.submodules[f"framing{number}"] = framing
        dealt, decoded = self._depuncturer.o, self._array.o
        steps, bits = (buffer_before(m, port) for port in (self._array.i, self.o))
        places = {"dealt": dealt, "decoding": steps, "decoded": decoded, "leaving": bits}
        turns = self._turns(m, places)

        self._deal(m, dealt, turns["dealt"])
        m.d.comb += steps.payload.choice.eq(turns["decoding"].mode)
        for number, framing in enumerate(self._framings):
            socket, output = framing.socket, framing.o.payload
            with m.If(turns["decoding"].framing[number]):
                symbols = dict(zip(framing.outputs, socket.i.payload.symbols, strict=True))
                symbols = self._arranged(symbols, self._outputs)
                link(m, socket.i, steps, symbols=symbols, last=socket.i.payload.last)
            m.d.comb += socket.o.payload.eq(decoded.payload)
            with m.If(turns["decoded"].framing[number]):
                m.d.comb += [socket.o.valid.eq(decoded.valid), decoded.ready.eq(socket.o.ready)]
            with m.If(turns["leaving"].framing[number]):
                m.d.comb += [bits.valid.eq(framing.o.valid), framing.o.ready.eq(bits.ready)]
            own = output.shape().members
            with m.If(turns["leaving"].framing[number] if number else 1):  # one gate fewer
                m.d.comb += [
                    bits.payload[name].eq(output[name] if name in own else 0)
                    for name in bits.payload.shape().members
                ]
        return m

    def _turns(self, m: Module, places: dict[str, stream.Interface]) -> dict[str, _Turn]:
        """Take the input, note each frame's mode, and return whose turn it is at each place."""
        source, sink, count = buffered(m, self.i), self._depuncturer.i, len(self._modes)
        queues = [
            fifo.SyncFIFO(width=max(1, len(sink.payload.pattern)), depth=_FRAMES_IN_FLIGHT)
            for _ in places
        ]
        # A frame's first beat waits until its mode is noted.
        is_noted, is_noting = Signal(), Signal()
        m.d.comb += [
            sink.payload.eq(source.payload),
            sink.valid.eq(source.valid & is_noted),
            source.ready.eq(sink.ready & is_noted),
        ]
        have_room = Cat(queue.w_rdy for queue in queues).all()
        m.d.sync += is_noting.eq(source.valid & ~is_noted & ~is_noting & have_room)
        m.d.sync += is_noted.eq(is_noting | is_noted & ~(fires(sink) & sink.payload.last))
        chosen, turns = sink.payload.pattern, {}
        for (name, port), queue in zip(places.items(), queues, strict=True):
            m.submodules[f"{name}_modes"] = queue
            mode = Signal(range(count), name=f"{name}_mode")
            framing = Signal(len(self._framings), name=f"{name}_framing")
            m.d.comb += [
                queue.w_en.eq(is_noting),
                queue.w_data.eq(Mux(chosen < count, chosen, 0)),
                queue.r_en.eq(framing == 0),
            ]
            with m.If(fires(queue.r_stream)):
                m.d.sync += mode.eq(queue.r_data)
                m.d.sync += framing.eq(look_up((1 << k for k in self._framed_by), queue.r_data))
            with m.If(fires(port) & port.payload.last):
                m.d.sync += framing.eq(0)
            turns[name] = _Turn(mode, framing)
        return turns

    def _deal(self, m: Module, steps: stream.Interface, turn: _Turn) -> None:
        """Pass each step to its framing, in that one's order and with no inverted symbol."""
        for number, framing in enumerate(self._framings):
            dealt = buffer_before(m, framing.i)
            m.d.comb += dealt.payload.last.eq(steps.payload.last)
            with m.If(turn.framing[number]):
                m.d.comb += [dealt.valid.eq(steps.valid), steps.ready.eq(dealt.ready)]
            own = [index for index, each in enumerate(self._framed_by) if each == number]
            for index in own:
                code = self._modes[index].code
                upright = (
                    Cat(~symbol.level if generator < 0 else symbol.level, symbol.erased)
                    for generator, symbol in zip(
                        code.generators, steps.payload.symbols, strict=False
                    )
                )
                symbols = dict(zip(_outputs(code, self._memory), upright, strict=True))
                with m.If((turn.mode == index) if index != own[0] else 1):
                    m.d.comb += dealt.payload.symbols.eq(self._arranged(symbols, framing.outputs))

    def _arranged(self, symbols: dict[_Output, Any], outputs: list[_Output]) -> Any:
        """A symbol for each of ``outputs``, erased where there is none."""
        erasure = symbol_layout(self._modes[0].soft_bits).const({"erased": 1})
        return Cat(symbols.get(output, erasure) for output in outputs)


def _padded(mode: Description, n: int) -> Puncture:
    """The mode's pattern for steps of ``n`` places, of which it sends only its own."""
    own = mode.code.n
    sent = np.pad(mode.puncture.mask(mode.puncture.period(own), own), [(0, 0), (0, n - own)])
    return Puncture("".join(map(str, sent.astype(int).ravel())))
