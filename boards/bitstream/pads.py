"""A design on a board's pins: its clock, its UART, its LEDs and any symbol pins."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from amaranth.build import ResourceError
from amaranth.hdl import (
    Cat,
    ClockSignal,
    Elaboratable,
    Instance,
    Module,
    Mux,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.lib import io, wiring

from viterbium.boards.bitstream.catalogue import Board
from viterbium.boards.bitstream.clocking import add_clock
from viterbium.boards.bitstream.connectors import RESOURCE, symbol_resource
from viterbium.hdl.families.routed import Device, Pll
from viterbium.sim_model import InputError
from viterbium.toolchain.flow.verilog import to_verilog

_MODULE = "viterbium_board"


@dataclass(frozen=True)
class Pinned:
    """A design that is ready for the tools.

    Attributes
    ----------
    sources
        By their names: the design as our writer's Verilog, and module ``top``, which puts it on
        the pads. That holds only the pins' buffers, the PLL, the reset and the LEDs' counter.
    constraints
        The pins' file by its name, and ``options`` that give it to nextpnr.
    pins
        The package's pins for ``clk``, ``tx``, and either ``rx`` or a source's signals.
    """

    device: Device
    sources: dict[str, str]
    constraints: dict[str, str]
    options: tuple[str, ...]
    package: str
    pins: dict[str, str]


def led_values(
    count: int, *, blink: Value, flicker: Value, busy: Value, error: Value
) -> list[Value]:
    """What each of ``count`` LEDs shows: with fewer than three, they share."""
    if count == 1:
        return [Mux(error, flicker, blink | busy)]
    return [error, blink | busy] if count == 2 else [error, blink, busy][:count]


class _Pads(Elaboratable):
    def __init__(
        self, board: Board, top: wiring.Component, pll: Pll | None, source: dict[str, str]
    ) -> None:
        self._board, self._top, self._pll, self._source = board, top, pll, source
        self.pins: dict[str, str] = {}

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        board, top, pll = self._board, self._top, self._pll
        m.submodules.link = _instance_of(top)
        mhz = pll.mhz if pll else board.oscillator_mhz
        oscillator = platform.request(platform.default_clk, dir="-")
        add_clock(m, board.family, oscillator, mhz, pll, board.pll_input)

        def drive(port: Any, value: Any, *, enabled: bool = True) -> None:
            m.submodules += (buffer := io.Buffer("o", port))
            m.d.comb += [buffer.o.eq(value), buffer.oe.eq(enabled)]

        uart = platform.request("uart", 0, dir="-")
        inputs, driven = {"rx": uart.rx}, top.rx
        if self._source:
            platform.add_resources([symbol_resource(platform, self._source)])
            ports = platform.request(RESOURCE, dir="-")
            inputs = {name: getattr(ports, name) for name in self._source}
            driven = Cat(top.strobe, top.data)
        for name, port in inputs.items():
            m.submodules[name] = io.Buffer("i", port)
        m.d.comb += driven.eq(Cat(m.submodules[name].i for name in inputs))
        drive(uart.tx, top.tx)
        request = cache(lambda resource: platform.request(resource, dir="-"))
        for resource, pin in (*board.held_high, *board.pulled_up):
            drive(getattr(request(resource), pin), 1, enabled=(resource, pin) in board.held_high)
        for name, port in {"clk": oscillator, **inputs, "tx": uart.tx}.items():
            self.pins[name] = (port.p if hasattr(port, "p") else port.io).metadata[0].name

        leds, ticks = _leds(platform), Signal(int(mhz * 1e6).bit_length())
        m.d.sync += ticks.eq(ticks + 1)
        shown = {"blink": ticks[-1], "flicker": ticks[-4], "busy": top.busy, "error": top.error}
        for led, value in zip(leds, led_values(len(leds), **shown), strict=True):
            drive(~led if board.leds_active_low and not any(led.invert) else led, value)
        return m


def _instance_of(top: wiring.Component) -> Instance:
    """The Verilog module that ``top`` is written as, connected to ``top``'s own signals."""
    ports = [
        ("i" if member.flow == wiring.In else "o", name, getattr(top, name))
        for name, member in top.signature.members.items()
    ]
    return Instance(_MODULE, *ports, i_clk=ClockSignal(), i_rst=ResetSignal())


def _leds(platform: Any) -> list[Any]:
    """Up to three LEDs, or an RGB LED's colours."""
    leds = []
    try:
        for number in range(3):
            leds.append(platform.request("led", number, dir="-"))
    except ResourceError:
        if not leds and ("rgb_led", 0) in platform.resources:
            colours = platform.request("rgb_led", 0, dir="-")
            return [colours.r, colours.g, colours.b]
    return leds


def pin_out(
    board: Board, top: wiring.Component, pll: Pll | None, source: dict[str, str] | None = None
) -> Pinned:
    """Put ``top``, which has the ports of a :class:`BoardTop`, on the board's pins.

    A :class:`PinTop` needs ``source``: the package's pin for its strobe, and for each data bit.
    """
    family = board.family
    constraints = f"top{family.constraints_suffix}"

    class Platform(board.platform):  # type: ignore[name-defined]
        # The tools run in flow/, so no script is needed, nor Amaranth's own Yosys.
        @property
        def file_templates(self) -> dict[str, str]:
            wanted = (".il", family.constraints_suffix)
            return {k: v for k, v in super().file_templates.items() if k.endswith(wanted)}

    platform, pads = Platform(), _Pads(board, top, pll, source or {})
    try:
        files = platform.prepare(pads, "top").files
    except (NameError, ResourceError) as error:  # an unknown connector, or a pin used twice
        raise InputError(f"cannot use {board.name}'s pins ({error}); mend its platform") from None
    return Pinned(
        Device(board.name, family, family.device_options(platform)),
        {"top.il": files["top.il"], "board.v": to_verilog(top, _MODULE, family.name)},
        {constraints: files[constraints]},
        family.constraints_options(constraints),
        family.package_of(platform),
        pads.pins,
    )
