"""Synthesis, placement and routing on one device."""

import json
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from viterbium.hdl.families.routed import Device
from viterbium.toolchain.errors import BuildError, FitError
from viterbium.toolchain.files import write_files
from viterbium.toolchain.flow.tools import ToolError, run_tool, run_yosys
from viterbium.toolchain.manifest import NETLIST

log = logging.getLogger(__name__)

_READERS = {".v": "read_verilog", ".il": "read_rtlil"}
_WRITE_NETLIST = [
    "rename -hide",  # it numbers the wires, and `splitnets` leaves them in no fixed order
    "splitnets",
    "opt_clean -purge",
    f"write_verilog -noattr {NETLIST}",
]


@dataclass(frozen=True)
class Routed:
    """A design's figures after routing. A LUT is the router's least cell of logic."""

    luts: int
    block_rams: int
    mhz: float


def synthesise_netlist(
    sources: Mapping[str, str], device: Device, folder: Path, *, to_load: bool = False
) -> None:
    """Turn module ``top`` of these files into the device's cells, as ``top.json`` in ``folder``.

    A design that is ``to_load`` gets its RAMs' contents right. If its family's bitstreams cannot
    be read back, it also gets a ``NETLIST`` to simulate.
    """
    log.info("Synthesising for %s", device.name)
    write_files(folder, sources)
    script = device.family.synthesis_script("-top top -json top.json", to_load=to_load)
    if to_load and not device.family.decompiler:
        script += _WRITE_NETLIST
    run_yosys([*(f"{_READERS[Path(name).suffix]} {name}" for name in sources), *script], folder)


def place_and_route(device: Device, folder: Path, *options: str) -> Routed:
    """Route ``top.json``. ``folder`` then holds ``top.routed`` and ``nextpnr.log``."""
    family = device.family
    log.info("Placing and routing on %s", device.name)
    try:
        run_tool(
            family.router,
            *device.options,
            *("--json", "top.json", family.routed_option, "top.routed"),
            *("--report", "report.json", "--log", "nextpnr.log", "--timing-allow-fail"),
            *options,
            folder=folder,
        )
    except ToolError as error:
        raise _explain(error, device) from None
    report = json.loads((folder / "report.json").read_text())
    return Routed(
        luts=sum(
            report["utilization"][cell]["used"]
            for cell in (family.lut_cell, *family.other_lut_cells)
        ),
        block_rams=report["utilization"][family.block_ram_cell]["used"],
        mhz=round(min(clock["achieved"] for clock in report["fmax"].values()), 2),
    )


def require_hold_times(device: Device, folder: Path) -> None:
    """Fail if data can reach a register too soon, which no slower clock mends.

    ``--timing-allow-fail`` makes that a mere warning in the router's log.
    """
    text = (folder / "nextpnr.log").read_text(errors="replace")
    if found := re.search(r"(?s)Hold/min time violation for .*? hold +\S+ +\S+ \w+ (\S+)", text):
        raise BuildError(
            f"the design misses a hold time on {device.name}, at {found[1]}, so it would not work "
            "at any clock rate; change `mhz` or `connector` to have it placed differently"
        )


def pack(device: Device, folder: Path) -> bytes:
    """The bitstream of the design that was routed in ``folder``."""
    log.info("Packing the bitstream")
    run_tool(*device.family.pack_command(device, "top.routed", "top.bitstream"), folder=folder)
    return (folder / "top.bitstream").read_bytes()


def _explain(error: ToolError, device: Device) -> BuildError:
    """Say what to shrink, if the design is too large."""
    usage = {
        cell: (int(used), int(available))
        for cell, used, available in re.findall(r"(\w+): +(\d+)/ *(\d+) ", error.output)
    }
    crowded = 0.5 if "legal placement" in error.output else 0.85
    luts, rams = device.family.lut_cell, device.family.block_ram_cell
    for cell, what, limit, shrink in (
        (luts, "LUTs", 1, "K, `soft_bits`, `acs_units` or `survivors`"),
        (rams, "block RAMs", 1, "`traceback`, `max_frame`, `survivors` or K"),
        (luts, "LUTs, too many to place,", crowded, "K, `soft_bits` or `acs_units`"),
    ):
        used, available = usage.get(cell, (0, 0))
        if used > limit * available:
            return FitError(
                f"the design does not fit {device.name}: it needs {used:,} {what} of "
                f"{available:,}; lower {shrink}, or choose a larger device"
            )
    return error
