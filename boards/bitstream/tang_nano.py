"""Sipeed's Tang Nano boards. amaranth-boards lacks the 9K's connectors, and the whole 20K."""

from amaranth.build import Attrs, Clock, Connector, Pins, Resource
from amaranth.vendor import GowinPlatform
from amaranth_boards import tang_nano_9k
from amaranth_boards.resources import LEDResources, UARTResource

_LEVELS = Attrs(IO_TYPE="LVCMOS33")


class TangNano9kPlatform(tang_nano_9k.TangNano9kPlatform):
    """With the left row of pins, all of which take 3.3 V. The LEDs' bank runs at 1.8 V."""

    resources = (
        *(each for each in tang_nano_9k.TangNano9kPlatform.resources if each.name != "led"),
        *LEDResources(pins="10 11 13 14 15 16", invert=True, attrs=Attrs(IO_TYPE="LVCMOS18")),
    )
    connectors = (
        Connector(
            "j", 5, "38 37 36 39 25 26 27 28 29 30 33 34 40 35 41 42 51 53 54 55 56 57 68 69"
        ),
    )


class TangNano20kPlatform(GowinPlatform):
    """Its oscillator, its LEDs, the UART of its USB bridge, and one row of pins."""

    part, family, default_clk = "GW2AR-LV18QN88C8/I7", "GW2AR-18C", "clk27"
    resources = (
        Resource("clk27", 0, Pins("4", dir="i"), Clock(27e6), _LEVELS),
        *LEDResources(pins="15 16 17 18 19 20", invert=True, attrs=_LEVELS),
        UARTResource(0, rx="70", tx="69", attrs=Attrs(IO_TYPE="LVCMOS33", PULL_MODE="UP")),
    )
    connectors = (Connector("j", 6, "73 74 76 85 77 15 16 27 28 26 25 29 30 31 17 20 19 18"),)
