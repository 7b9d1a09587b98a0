"""A decoder with its depuncturer, and its demapper if the input is points."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from viterbium.hdl.parts.core import Core
from viterbium.hdl.parts.fields import Field, decoded_fields, symbol_fields
from viterbium.hdl.parts.layouts import status_widths
from viterbium.hdl.parts.payloads import (
    Payload,
    Vectors,
    decoded_payloads,
    framed,
    messages,
    symbol_beats,
    symbol_payload,
    wide_payloads,
)
from viterbium.hdl.parts.series import Series
from viterbium.hdl.stages.demapper import Demapper, PairDemapper
from viterbium.hdl.stages.puncturing import Depuncturer, patterns_of
from viterbium.hdl.stages.wide_depuncturer import WideDepuncturer
from viterbium.hdl.system.decoder import Decoder
from viterbium.hdl.system.lanes import LaneDecoder
from viterbium.sim_model import Description, InputError, Puncture, decode, encode, quantise
from viterbium.sim_model.base.arrays import Bits, Symbols
from viterbium.sim_model.channel.modulation import MODULATIONS
from viterbium.sim_model.stages.demap import UNIT, demap_levels
from viterbium.sim_model.stages.depuncture import depuncture


class Receiver(Series):
    """Decode frames as they come from a demodulator. ::

        i ─► Demapper (with modulations) ─► Depuncturer ─► Decoder ─► o

    ``i`` is the first of those cores' input. Give ``description`` the highest rate among
    ``patterns``, so that its traceback and wraps do for all.

    Throughput: at most a step in n clocks. No path is combinational.

    Parameters
    ----------
    wide
        Keep up with the decoder at any rate: take n ``symbols`` a beat, or n for each lane, with
        ``unused`` ones at a frame's end. With ``modulations``, demap two symbols a clock.
    """

    kind = "receiver"

    def __init__(
        self,
        description: Description,
        *,
        patterns: Sequence[Puncture] = (),
        modulations: Sequence[str] = (),
        wide: bool = False,
    ) -> None:
        self.description, self.patterns = description, patterns_of(description, patterns)
        self.modulations, self.wide = tuple(modulations), wide
        parts = self._decoding()
        if modulations:
            if wide and len(next(iter(parts.values())).i.payload.symbols) > 2:
                raise InputError(
                    "`wide` demaps two symbols a clock, so it needs a code with two generators "
                    "and no lanes; drop `wide`, or `modulation`"
                )
            demapper = (PairDemapper if wide else Demapper)(
                modulations, soft_bits=description.soft_bits, patterns=len(self.patterns)
            )
            parts = {"demapper": demapper} | parts
        super().__init__(parts)
        self.latency = None  # it depends on the pattern

    def _decoding(self) -> dict[str, Core]:
        """The parts from the symbols on."""
        description, patterns = self.description, self.patterns
        steps = description.decoder.steps_a_beat if self.wide else 1
        return {
            "depuncturer": WideDepuncturer(description, patterns, steps)
            if self.wide
            else Depuncturer(description, patterns),
            "decoder": (LaneDecoder if steps > 1 else Decoder)(description),
        }

    def _frames(self, rng: np.random.Generator) -> Iterator[tuple[int, Description, Bits]]:
        """For a bench: each frame's choice, what it is decoded as, and its payload."""
        count = max(3, len(self.patterns), len(self.modulations))
        for index, message in enumerate(messages(self.description, rng, count)):
            yield index % len(self.patterns), self.description, message

    def fields(self) -> list[Field]:
        given, above = self.i.payload, 8
        if self.modulations:
            fields = [
                Field("s_axis_tdata", "i", 0, given.i),
                Field("s_axis_tdata", "q", 8, given.q),
                Field("s_axis_tuser", "unused", 0, given.unused),
                Field("s_axis_tuser", "modulation", 4, given.modulation),
            ]
        elif self.wide:
            fields = symbol_fields(given.symbols)
            fields.append(Field("s_axis_tuser", "unused", len(given.symbols), given.unused))
            above = -(-(fields[-1].offset + fields[-1].width) // 8) * 8
        else:
            fields = symbol_fields([given.symbol])
        fields.append(Field("s_axis_tuser", "pattern", above, given.pattern))
        return fields + self._output_fields()

    def _output_fields(self) -> list[Field]:
        output = self.o.payload
        if "bits" not in output.shape().members:
            return decoded_fields(output, status_widths(output.shape()))
        lanes = self.parts["decoder"]
        assert isinstance(lanes, LaneDecoder)
        return [field for field in lanes.fields() if field.port.startswith("m_")]

    def vectors(self, rng: np.random.Generator) -> Vectors:
        vectors = Vectors()
        for index, (choice, description, message) in enumerate(self._frames(rng)):
            coded = self.patterns[choice].remove(encode(description, message))
            if self.modulations:
                number = index % len(self.modulations)
                modulation = MODULATIONS[self.modulations[number]]
                points = modulation.modulate(coded).view(float).reshape(-1, 2) / modulation.unit
                points = np.round(UNIT * rng.normal(points, 0.5)).clip(-128, 127).astype(int)
                symbols = demap_levels(modulation, points, description.soft_bits)[: len(coded)]
                beats = [{"i": i, "q": q, "modulation": number} for i, q in points.tolist()]
                beats = framed(beats, unused=-len(coded) % modulation.bits)
            else:
                symbols = quantise(rng.normal(2.0 * coded - 1, 0.5), description.soft_bits)
                beats = self.beats(symbols)
            vectors.sent += [beat | {"pattern": choice} for beat in beats]
            steps = depuncture(self.patterns[choice], symbols, description.code.n)
            decoded = decode(description, steps)
            if "bits" in self.o.payload.shape().members:
                status = {name: int(values[0]) for name, values in decoded.status.items()}
                lanes = len(self.o.payload.bits)
                vectors.expected += wide_payloads(steps, decoded.bits, lanes, **status)[1]
            else:
                vectors.expected += decoded_payloads(decoded)
        return vectors

    def beats(self, symbols: Symbols) -> list[Payload]:
        """A frame's sent symbols as the input of a receiver with no demapper."""
        if self.wide:
            return symbol_beats(symbols, len(self.i.payload.symbols))
        return framed([{"symbol": symbol_payload(symbol)} for symbol in symbols])

    def conventions(self) -> list[str]:
        if not self.wide:
            return []
        if self.modulations:
            return ["`modulation` and `pattern` count only with a frame's first point."]
        return [
            "`symbol0` is sent first, and no place is left for a punctured symbol. Each frame "
            "begins a new beat, and `unused` counts the empty places in its last one."
        ]

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        lanes = idle.keys() & {"lanes", "paired_lanes"}
        return idle | dict.fromkeys(lanes, "a receiver's lanes are faster only with --wide")

    def parameters_in_effect(self) -> dict[str, Any]:
        return super().parameters_in_effect() | {"wide": self.wide or None}

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {
            "patterns": [str(pattern) for pattern in self.patterns],
            "modulations": list(self.modulations),
            **({"wide": True} if self.wide else {}),
        }
