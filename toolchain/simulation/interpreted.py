"""The core in Amaranth's own simulator: a thousand times slower, but it needs no compiler."""

from collections import deque

import numpy.typing as npt
from amaranth.sim import Simulator, SimulatorContext

from viterbium.hdl import Decoder
from viterbium.hdl.parts.core import Core
from viterbium.sim_model import Decoded, Description
from viterbium.toolchain.beats import status_bytes
from viterbium.toolchain.simulation.rtl import RtlEngine, Simulation


class InterpretedSimulation(Simulation):
    """It gives a core one step in each beat, so a plain decoder stands in for one with lanes."""

    def __init__(self, core: Core, width: int = 1) -> None:
        super().__init__(core if width == 1 else Decoder(core.description))
        self._steps: deque[int] = deque()
        self._output = bytearray()
        self._open_frames = self._idle_clocks = 0
        self._simulator = Simulator(self.ports)
        self._simulator.add_clock(1e-8)
        self._simulator.add_testbench(self._drive, background=True)

    async def _drive(self, ctx: SimulatorContext) -> None:
        ports, size, clocks = self.ports, status_bytes(self.ports), 0
        ctx.set(ports.bit_ready, 1)
        while True:
            offering = bool(self._steps)
            ctx.set(ports.step_valid, offering)
            ctx.set(ports.step, self._steps[0] if offering else 0)
            *_, ready, valid, bit, status = await ctx.tick().sample(
                ports.step_ready, ports.bit_valid, ports.bit, ports.status
            )
            self.clocks = clocks = clocks + 1
            self._idle_clocks = 0 if valid or (offering and ready) else self._idle_clocks + 1
            if offering and ready:
                self._steps.popleft()
            for each in bit.to_bytes(ports.bits_a_beat, "little") if valid else ():
                self._output.append(each)
                if each >= 2:
                    self._output += status.to_bytes(size, "little")
                    self._open_frames -= 1
                    break

    def transfer(self, beats: npt.NDArray, frames: int = 0, silence: int = 0) -> Decoded:
        self._steps.extend(beats.tolist())
        self._open_frames += frames
        while self._steps or self._open_frames > 0 or self._idle_clocks < silence:
            self._simulator.advance()
        output, self._output = bytes(self._output), bytearray()
        return self._reader.feed(output)


class InterpretedEngine(RtlEngine):
    """Returns what :class:`RtlEngine` does."""

    def __init__(self, description: Description) -> None:
        super().__init__(description, simulate=InterpretedSimulation)
