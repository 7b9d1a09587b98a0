"""The ``rtl`` engine: the Amaranth core in compiled simulation."""

import ctypes
import weakref

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from viterbium.boards.beats import OutputReader, pack_steps, status_bytes
from viterbium.boards.simulation.compiler import load_simulation
from viterbium.hdl import Decoder
from viterbium.sim_model import Decoded, Description, Engine, InputError, ViterbiumError
from viterbium.sim_model.arrays import Flags, Symbols

_CLOCKS_A_CALL = 1 << 17  # short enough for Ctrl-C to be prompt
#: A core that makes no transfer for this long has hung.
HUNG_CLOCKS = 1 << 26


class PlainPorts(wiring.Component):
    """A decoder with ports that are the same for every description."""

    def __init__(self, description: Description) -> None:
        self._decoder = Decoder(description)
        super().__init__(
            {
                "step": In(64),
                "step_valid": In(1),
                "step_ready": Out(1),
                "bit": Out(2),
                "status": Out(8 * max(1, status_bytes(description))),
                "bit_valid": Out(1),
                "bit_ready": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decoder = decoder = self._decoder
        m.d.comb += [
            decoder.i.payload.eq(self.step),
            decoder.i.valid.eq(self.step_valid),
            self.step_ready.eq(decoder.i.ready),
            self.bit.eq(decoder.o.payload),
            self.status.eq(decoder.o.payload.as_value()[2:]),
            self.bit_valid.eq(decoder.o.valid),
            decoder.o.ready.eq(self.bit_ready),
        ]
        return m


class _Run(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("steps", "output")),
        *((name, ctypes.c_int64) for name in ("steps_left", "frames_left", "status_bytes")),
        *((name, ctypes.c_uint64) for name in ("source_stalls", "sink_stalls")),
        *((name, ctypes.c_uint64) for name in ("output_bytes", "clocks", "idle_clocks")),
    )


class RtlEngine(Engine):
    """The core, clock by clock. The first use of a description compiles it, in seconds.

    Parameters
    ----------
    stalls
        The shares of clocks, each below 1, in which the source and the sink stall at random.

    Raises
    ------
    NoCompilerError
        If the core is not in the cache and there is no C++ compiler.
    """

    name = "rtl"

    def __init__(self, description: Description, *, stalls: tuple[float, float] = (0, 0)) -> None:
        super().__init__(description)
        if not all(0 <= share < 1 for share in stalls):
            raise InputError(f"stalls must be from 0 to below 1, not {stalls}")
        self._library = library = self._load()
        library.create.restype = ctypes.c_void_p
        self._handle = ctypes.c_void_p(library.create())
        self._destroy = weakref.finalize(self, library.destroy, self._handle)
        self._reader = OutputReader(description)
        self._output = ctypes.create_string_buffer(_CLOCKS_A_CALL * (1 + status_bytes(description)))
        self._run = _Run(
            output=ctypes.addressof(self._output),
            status_bytes=status_bytes(description),
            source_stalls=int(256 * stalls[0]),
            sink_stalls=int(256 * stalls[1]),
        )
        self.clocks = 0

    def _load(self) -> ctypes.CDLL:
        return load_simulation(PlainPorts(self.description), "stream.cc")

    def _advance(self, clocks: int) -> None:
        self._library.run(self._handle, ctypes.byref(self._run), ctypes.c_uint64(clocks))

    def _feed(self, symbols: Symbols, last: Flags) -> Decoded:
        if not self._destroy.alive:
            raise InputError("this engine is closed")
        steps, run, parts = pack_steps(self.description, symbols, last), self._run, []
        run.steps, run.steps_left = steps.ctypes.data, len(steps)
        # A frame that is cut at max_frame comes out before its `last` has gone in.
        run.frames_left += int(last.sum())
        while run.steps_left or run.frames_left > 0:
            self._advance(_CLOCKS_A_CALL)
            parts.append(self._reader.feed(ctypes.string_at(self._output, run.output_bytes)))
            if run.idle_clocks > HUNG_CLOCKS:
                raise ViterbiumError("the simulated core has hung; please report this input")
        self.clocks = run.clocks
        return Decoded.join(parts)

    def close(self) -> None:
        self._destroy()
