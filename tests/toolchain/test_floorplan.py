"""Where the lanes' block RAMs are put."""

import json
import re

import pytest

from viterbium.hdl import LaneDecoder
from viterbium.sim_model import Code, Description, Viterbi
from viterbium.toolchain.flow.floorplan import place_lanes
from viterbium.toolchain.flow.synthesis import DEVICES, timed_verilog
from viterbium.toolchain.flow.tools import run_tool
from viterbium.toolchain.verilog.writer import write_verilog


def placed(folder, names, device="ecp5-25f"):
    """The site that each of these RAMs is given, if any."""
    netlist = folder / "top.json"
    cells = {name: {"type": "DP16KD", "attributes": {}, "connections": {}} for name in names}
    netlist.write_text(json.dumps({"modules": {"top": {"cells": cells}}}))
    place_lanes(DEVICES[device], netlist)
    cells = json.loads(netlist.read_text())["modules"]["top"]["cells"]
    return {name: cell["attributes"].get("BEL") for name, cell in cells.items()}


def rams(lanes, each):
    return [f"core_pair{lane}_ram{ram}" for lane in range(lanes) for ram in range(each)]


def test_each_lane_of_a_real_core_has_its_rams_together_and_follows_the_last(tmp_path):
    decoder, queues_outside = Viterbi(lanes=7), 2
    description = Description(Code.parse("7,5"), status=False, decoder=decoder)
    verilog = timed_verilog(LaneDecoder(description), "ecp5-25f", tuned=True)
    sites = placed(tmp_path, re.findall(r"(\w+_dp16kd\w*)\s+\(\.", verilog))
    assert list(sites.values()).count(None) == queues_outside
    order = DEVICES["ecp5-25f"].family.ram_sites(DEVICES["ecp5-25f"])
    last, spare_a_lane = -1, -(-(len(order) - len(sites) + queues_outside) // decoder.steps_a_beat)
    for lane in range(decoder.steps_a_beat):
        own = sorted(order.index(site) for name, site in sites.items() if f"pair{lane}_" in name)
        assert last < own[0] <= last + 1 + spare_a_lane and own == list(range(own[0], own[-1] + 1))
        last = own[-1]


@pytest.mark.parametrize(
    ("names", "device"),
    [(rams(2, 9), "ecp5-25f"), (rams(3, 19), "ecp5-25f"), (rams(2, 9), "hx8k")],
    ids=["under a third", "too many", "another family"],
)
def test_other_designs_are_left_to_the_router(tmp_path, names, device):
    assert not any(placed(tmp_path, names, device).values())


@pytest.mark.soak
@pytest.mark.parametrize(
    ("device", "count"), [("ecp5-25f", 56), ("ecp5-45f", 108), ("ecp5-85f", 208)]
)
def test_the_router_knows_every_site(tmp_path, device, count):
    assert len(set(placed(tmp_path, rams(4, count // 4), device).values()) - {None}) == count
    chip = DEVICES[device]
    options = "--json", "top.json", "--no-route", "--placer", "sa"
    run_tool(chip.family.router, *chip.options, *options, folder=tmp_path)


@pytest.mark.parametrize("family", [None, "ecp5"])
def test_exported_rams_are_named_after_their_lane(family):
    description = Description(Code.parse("7,5"), status=False, decoder=Viterbi(lanes=2))
    (verilog,) = write_verilog(LaneDecoder(description), family=family).modules.values()
    assert re.search(r"pair1_windows_(dp16kd\s+\(|ram \[0:)", verilog)
