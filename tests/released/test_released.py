"""What a release wrote still opens. Add to the samples here, and never change one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from viterbium.boards.link.bits import PackedOutputReader
from viterbium.boards.link.protocol import Identity, Packet, PacketReader
from viterbium.boards.link.steps import packed_steps
from viterbium.boards.link.transfers import Transfer2
from viterbium.boards.simulation.artefact import pin_top_of
from viterbium.lab import make_link
from viterbium.lab.sweeps.results import load_points, save_points
from viterbium.sim_model import Description
from viterbium.toolchain.manifest import read_manifest

HERE = Path(__file__).parent


def holds(newer, stored):
    """Whether all that was stored is still there, beside any new keys."""
    if isinstance(stored, dict):
        return all(key in newer and holds(newer[key], value) for key, value in stored.items())
    return newer == stored


@pytest.mark.parametrize("kind", ["bitstream", "verilog"])
def test_a_manifest_opens_whole(tmp_path, kind):
    shutil.copy(HERE / f"{kind}-manifest-1.json", tmp_path / "manifest.json")
    stored = read_manifest(tmp_path, kind)["description"]
    assert holds(Description.from_dict(stored).to_dict(), stored)


@pytest.mark.parametrize("version", [1, 2])
def test_a_sweep_opens_whole(tmp_path, version):
    sample, copy = HERE / f"sweep-{version}.json", tmp_path / "copy.json"
    save_points(copy, load_points(sample))
    stored, saved = (json.loads(path.read_text())["points"] for path in (sample, copy))
    assert len(saved) == len(stored) > 0 and all(map(holds, saved, stored))


@pytest.mark.parametrize("name", ["report-1", "link-report-1", "pins-manifest-1"])
def test_a_stored_link_opens_whole(name):
    stored = json.loads((path := HERE / f"{name}.json").read_text())
    link = stored.get("link", {"description": stored["description"]})
    assert holds(make_link(path).to_dict(), link)


def test_a_stored_description_opens_whole():
    for stored in json.loads((HERE / "descriptions-1.json").read_text()):
        assert holds(Description.from_dict(stored).to_dict(), stored)


def test_a_loaded_board_is_still_greeted_and_understood():
    greeting, answer = map(bytes.fromhex, (HERE / "greeting-1.hex").read_text().split())
    assert Packet(0x80).encode() == greeting
    (packet,) = PacketReader().feed(answer)
    identity = Identity.decode(packet.body)
    assert (str(identity.description.code), identity.buffer) == ("7,5", 2048)


def test_a_board_that_speaks_protocol_2_is_still_fed_and_understood():
    greeted, sent, answered = map(bytes.fromhex, (HERE / "exchange-2.hex").read_text().split())
    identity = Identity.decode(PacketReader().feed(greeted)[0].body)
    symbols = 7 * np.array([[1, 1], [1, 0], [1, 1], [1, 1]])
    transfer = Transfer2(identity, round_trip_bytes=0)
    transfer.queue(packed_steps(identity.description, symbols, np.arange(4) == 3))
    assert [packet.encode() for packet in transfer.packets(is_overdue=False)] == [sent]
    output = b"".join(map(transfer.accept, PacketReader().feed(answered)))
    assert PackedOutputReader(identity.description).feed(output).bits.tolist() == [1, 0, 0, 1]
    assert transfer.is_done and identity.fast_baud == 3_000_000


def test_the_manifest_of_a_board_with_symbol_pins_opens(tmp_path):
    shutil.copy(HERE / "pins-manifest-1.json", tmp_path / "manifest.json")
    (tmp_path / "viterbium.bin").touch()
    top = pin_top_of(tmp_path / "viterbium.bin")
    assert (top.format.width, top.link.frame_into()) == (7, 912)
    options = make_link(tmp_path).origin
    assert [options[key] for key in ("input", "connector", "pin_bits")] == ["pins", "pmod0", 7]
