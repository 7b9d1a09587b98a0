"""A serial port with a built bitstream on its other end.

The bitstream is unpacked and turned back into logic. For a family that has no open tool to do
that, the synthesised netlist that was built beside it stands in.
"""

import hashlib
import logging
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from viterbium.boards.bitstream.connectors import RESOURCE
from viterbium.boards.pins.top import PinTop
from viterbium.boards.simulation.port import CompiledPort
from viterbium.hdl.families.family import ROUTED_FAMILIES
from viterbium.hdl.families.routed import RoutedFamily
from viterbium.sim_model import InputError, Link
from viterbium.toolchain.errors import BuildError
from viterbium.toolchain.files import scratch_folder, write_files
from viterbium.toolchain.flow.tools import ToolError, run_tool
from viterbium.toolchain.manifest import NETLIST, read_manifest
from viterbium.toolchain.simulation.compiler import OPTIMISE, Recipe, load_library

log = logging.getLogger(__name__)

_SCRIPT = [
    "read_verilog design.v",
    "hierarchy -top top",
    "proc -norom",
    "flatten -noscopeinfo -wb",
    "deminout",
    "rename -hide w:*",  # so that the cells' insides are inlined
    "attrmap -remove src -remove hdlname -remove keep",
    *OPTIMISE,
    "write_cxxrtl -g0 design.cc",
]


class BitstreamPort(CompiledPort):
    """The bitstream in the file ``path``, with ``manifest.json`` beside it, in simulation.

    Its clock has the rate that the dividers of its own PLL give.
    """

    _BITS_A_SECOND = 10_000  # a clock of gates is slow to simulate

    def __init__(self, path: Path) -> None:
        with _manifest_of(path) as manifest:
            family, baud = ROUTED_FAMILIES[manifest["family"]], int(manifest["baud"])
            read = _decompile if family.decompiler else _read_netlist
            verilog = read(family, path, manifest)
            ratio = family.pll_ratio(_parameters(verilog))
            clock_hz = float(manifest["oscillator_mhz"]) * 1e6 * ratio
            if not 0 < baud < clock_hz < 1e9:
                raise ValueError("its rates are impossible")
        models, read_models = family.gate_models()
        recipe = Recipe({"design.v": verilog, **models}, (*read_models, *_SCRIPT), "serial.cc")
        super().__init__(load_library(recipe), str(path), clock_hz=clock_hz, baud=baud)
        log.info("Running its gates from power-up, which takes minutes for a large design")


def pin_top_of(path: Path) -> PinTop | None:
    """What a bitstream with symbol pins was built from; None for any other."""
    with _manifest_of(path) as manifest:
        if not (wires := manifest.get("wiring")):
            return None
        clocks = round(manifest["clock_mhz"] * 1e6 / manifest["baud"])
        link = Link.from_dict(manifest["link"])
        return PinTop(link, pin_bits=len(wires) - 1, clocks_per_bit=clocks)


@contextmanager
def _manifest_of(path: Path) -> Iterator[dict[str, Any]]:
    if not path.is_file():
        raise InputError(f"{path} is not a file; name a bitstream from `viterbium build`")
    try:
        yield read_manifest(path.parent, "bitstream")
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(
            f"the manifest beside {path} is damaged ({error}); build it again"
        ) from None


def _sha256(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _parameters(verilog: str) -> dict[str, int]:
    """The cells' numeric parameters by name. A design has one PLL, so its own are not mixed up."""
    pattern = r"\.(\w+)\((?:\d+'s?([bdh])([0-9a-fA-F]+)|(\d+))\)"
    return {
        name: int(digits or plain, {"b": 2, "h": 16}.get(base, 10))
        for name, base, digits, plain in re.findall(pattern, verilog)
    }


def _top(ports: dict[str, str]) -> str:
    """Module ``top`` around ``chip``, which has one of ``ports`` for each of a manifest's pins.

    There is nothing behind ``rst``: the design must come up from its configuration alone.
    """
    width = sum(name.startswith("data") for name in ports)
    source = f"input strobe, input [{width - 1}:0] data, " if width else ""
    nets = (re.sub(r"(\d+)", r"[\1]", name) for name in ports)
    wires = ", ".join(f".{port}({net})" for port, net in zip(ports.values(), nets, strict=True))
    return f"\nmodule top (input clk, rst, rx, {source}output tx); chip chip ({wires}); endmodule\n"


def _decompile(family: RoutedFamily, path: Path, manifest: dict[str, Any]) -> str:
    """Module ``top`` in Verilog, from the bitstream itself."""
    tools = family.decompiler
    assert tools
    if not (translator := shutil.which(tools.translator)):
        raise BuildError(
            f"simulating this {family.title} bitstream needs {tools.translator} on the PATH; "
            f"install {tools.source}"
        )
    if _sha256(path) != manifest["sha256"]:
        log.warning("%s is not the bitstream that its manifest describes", path)
    log.info("Unpacking the bitstream")
    pins = "".join(tools.pin_line.format(name=k, pin=v) for k, v in manifest["pins"].items())
    options = [each.format(package=manifest["package"], pins="pins") for each in tools.arguments]
    with scratch_folder() as folder:
        write_files(folder, {"packed": path.read_bytes(), "pins": pins})
        try:
            run_tool(tools.unpacker, "packed", "unpacked", folder=folder)
        except ToolError as error:
            raise InputError(
                f"{path} is no whole {family.title} bitstream ({error}); build it again"
            ) from None
        command = [translator, *options, "unpacked"]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if result.returncode:
        raise ToolError(tools.translator, result.stderr)
    return tools.mend(result.stdout) + _top({name: name for name in manifest["pins"]})


def _read_netlist(family: RoutedFamily, path: Path, manifest: dict[str, Any]) -> str:
    """Module ``top`` in Verilog, from the netlist beside the bitstream."""
    netlist = path.with_name(NETLIST)
    if (_sha256(path), _sha256(netlist)) != (manifest["sha256"], manifest["netlist_sha256"]):
        raise InputError(
            f"the {family.title} is simulated from {netlist}, which was not built with {path}; "
            "keep a build's files together, or build it again"
        )
    verilog = netlist.read_text().replace("module top(", "module chip(", 1)
    ports = {
        name: f"{'uart' if name in ('rx', 'tx') else RESOURCE}_0__{name}__io"
        for name in manifest["pins"]
    }
    (ports["clk"],) = set(re.findall(r"input (\w+__(?:io|p));", verilog)) - set(ports.values())
    return verilog + _top(ports)
