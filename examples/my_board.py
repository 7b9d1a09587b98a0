"""A board of your own: `viterbium build --board my_board.py -o build`."""

from amaranth.build import Clock, Pins, Resource
from amaranth.vendor import SiliconBluePlatform
from amaranth_boards.resources import LEDResources, UARTResource


class MyBoard(SiliconBluePlatform):  # or LatticePlatform, with a `speed`, for an ECP5
    device = "iCE40UP5K"
    package = "SG48"
    default_clk = "clk12"
    resources = (
        Resource("clk12", 0, Pins("35", dir="i"), Clock(12e6)),
        UARTResource(0, rx="6", tx="9"),
        *LEDResources(pins="11 37", invert=True),  # optional
    )
    connectors = ()
