"""A core's area and routed clock rate, with a register on every port."""

from pathlib import Path

from amaranth.hdl import Cat, ClockDomain, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.families.family import ROUTED_FAMILIES
from viterbium.hdl.parts.pipeline import delayed
from viterbium.sim_model import InputError
from viterbium.sim_model.base.errors import require_type
from viterbium.toolchain.files import scratch_folder, write_files
from viterbium.toolchain.flow.place import Routed, place_and_route, synthesise_netlist
from viterbium.toolchain.flow.verilog import to_verilog

DEVICES = {each.name: each for family in ROUTED_FAMILIES.values() for each in family.devices()}


class RegisteredPorts(wiring.Component):
    """``core`` between registers, so that its ports' paths are timed too. For timing only.

    Where the package has too few ``pins``, inputs share them through a shift register and
    outputs through XOR gates, so that no logic is optimised away.
    """

    def __init__(self, core: wiring.Component, pins: int) -> None:
        self._core = core
        ports = list(core.signature.flatten(core))
        self._inputs = Cat(value for _, member, value in ports if member.flow == In)
        self._outputs = Cat(value for _, member, value in ports if member.flow == Out)
        inputs = min(len(self._inputs), max(pins // 2, pins - 2 - len(self._outputs)))
        outputs = min(len(self._outputs), pins - 2 - inputs)
        super().__init__({"clk": In(1), "rst": In(1), "i": In(inputs), "o": Out(outputs)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = self._core
        m.domains.sync = domain = ClockDomain(local=True)
        domain.clk.name, domain.rst.name = "clock", "reset"
        inputs = Signal(len(self._inputs), reset_less=True)
        m.d.sync += inputs.eq(Cat(self.i, inputs))
        outputs, pins = delayed(m, self._outputs), len(self.o)
        m.d.comb += [
            domain.clk.eq(self.clk),
            domain.rst.eq(delayed(m, self.rst)),
            self._inputs.eq(inputs),
            self.o.eq(Cat(outputs[pin::pins].xor() for pin in range(pins))),
        ]
        return m


def synthesise(core: wiring.Component, device: str, *, seed: int = 1, tuned: bool = True) -> Routed:
    """Synthesise, place and route ``core`` on a device named as for ``viterbium synth``.

    It is tuned to the device's family, unless ``tuned`` is false.
    """
    require_type("core", core, wiring.Component, "Decoder(description)")
    if device not in DEVICES:
        raise InputError(f"no device is called {device!r}; choose from {', '.join(DEVICES)}")
    with scratch_folder() as folder:
        verilog = timed_verilog(core, device, tuned=tuned)
        synthesise_netlist({"top.v": verilog}, DEVICES[device], folder)
        return route_for_speed(device, folder, seed)


def timed_verilog(core: wiring.Component, device: str, *, tuned: bool) -> str:
    """``core`` as the Verilog writer exports it, with a register on every port."""
    family = DEVICES[device].family.name if tuned else None
    return to_verilog(RegisteredPorts(core, DEVICES[device].pins), family=family)


def route_for_speed(device: str, folder: Path, seed: int) -> Routed:
    """Route the netlist in ``folder`` towards a clock rate that is out of reach."""
    family, options = DEVICES[device].family, ["--freq", "200", "--seed", str(seed)]
    if pins := family.trial_pins(DEVICES[device]):
        write_files(folder, {"pins": pins})
        options += family.constraints_options("pins")
    return place_and_route(DEVICES[device], folder, *options)
