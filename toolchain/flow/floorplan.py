"""Gives each lane neighbouring block RAMs, which draw its logic to them.

Left alone with many lanes, nextpnr puts one lane's RAMs half the chip apart, or more.
"""

import json
import re
from collections import defaultdict
from pathlib import Path

from viterbium.hdl.families.routed import Device

#: The lane's number, in a RAM's Verilog name such as ``core_pair3_windows_dp16kd``.
_LANE = re.compile(r"(?:\b|_)pair(\d+)_")


def place_lanes(device: Device, netlist: Path) -> None:
    """Spread the lanes evenly along the chip's RAMs, if they fit and need over a third."""
    if not (sites := device.family.ram_sites(device)):
        return
    design, lanes = json.loads(netlist.read_bytes()), defaultdict(list)
    for name, cell in sorted(design["modules"]["top"]["cells"].items(), reverse=True):
        if cell["type"] == device.family.block_ram_cell and (lane := _LANE.search(name)):
            lanes[int(lane[1])].append(cell)
    spare = len(sites) - sum(map(len, lanes.values()))
    if not 0 <= spare < len(sites) * 2 / 3:
        return
    placed = 0
    for turn, (_, cells) in enumerate(sorted(lanes.items())):
        skipped = spare * (2 * turn + 1) // (2 * len(lanes))
        for cell in cells:
            cell["attributes"]["BEL"] = sites[skipped + placed]
            placed += 1
    netlist.write_text(json.dumps(design), encoding="utf-8")
