"""What a release wrote still opens. Add to the samples here, and never change one."""

import json
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
import serial

from viterbium.boards.link.bits import PackedOutputReader
from viterbium.boards.link.engine import LabBoard
from viterbium.boards.link.protocol import HELLO, Identity, Packet, PacketReader
from viterbium.boards.link.steps import packed_steps
from viterbium.boards.link.transfers import Transfer2
from viterbium.boards.simulation.artefact import pin_top_of
from viterbium.lab import make_link
from viterbium.lab.captures.signatures import NoisyFrames, compare_signatures
from viterbium.lab.choices import Choices
from viterbium.lab.engines import EngineChoice, board_link
from viterbium.lab.progress import unseen
from viterbium.lab.sweeps.points import curves
from viterbium.lab.sweeps.report import names
from viterbium.lab.sweeps.results import load_points, save_points
from viterbium.sim_model import Description, InputError, decode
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
    opened = make_link(path).to_dict()
    # The stages of the verdict have no options, and are planned for every link.
    opened["stages"] = [s for s in opened["stages"] if s["name"] not in ("weigh", "judge")]
    assert holds(opened, link)


def test_a_stored_description_opens_whole():
    for stored in json.loads((HERE / "descriptions-1.json").read_text()):
        assert holds(Description.from_dict(stored).to_dict(), stored)


def test_a_curve_of_paired_lanes_is_extended_and_one_of_plain_lanes_is_only_kept(
    viterbium, tmp_path
):
    sample, copy = HERE / "lanes-sweep-1.json", tmp_path / "copy.json"
    shutil.copy(sample, copy)
    plain, paired = load_points(sample)
    for lanes in (2, 3):
        sweep = f"ber --code k3 --lanes {lanes} --ebn0 4 --max-bits 60000 --events 9999 --workers 1"
        assert viterbium(f"{sweep} --engine rtl -o {copy}").lines
    points = load_points(copy)
    assert [point.trial.description.decoder.lanes for point in points] == [2, 3, 2]
    assert points[0] == plain and sample.read_text().splitlines()[1] in copy.read_text()
    assert points[1].trial == paired.trial and points[1].counts.bits > paired.counts.bits
    assert len(set(names(curves(points)))) == 3
    assert viterbium(f"plot {copy} -o curves.svg").status == 0
    assert plain.trial.label in (tmp_path / "curves.svg").read_text()


@pytest.mark.parametrize("name", ["plain-lanes-report-1", "paired-lanes-report-1"])
def test_stored_lanes_of_either_kind_give_todays(name):
    today = make_link(code="k3", lanes=3).description
    assert make_link(HERE / f"{name}.json").description == today
    assert Description.from_dict(today.to_dict()) == today


@pytest.mark.parametrize("text", ["paired-lanes = 3", "lanes = 1\npaired_lanes = 3"])
def test_a_link_file_with_paired_lanes_opens(tmp_path, text):
    (path := tmp_path / "link.toml").write_text(text)
    assert make_link(path) == make_link(lanes=3)


def test_plain_lanes_are_never_decoded_as_todays():
    stored = json.loads((HERE / "plain-lanes-report-1.json").read_text())["description"]
    description = Description.from_dict(stored)
    assert description.to_dict() == stored
    with pytest.raises(InputError, match="earlier release"):
        decode(description, np.zeros((9, 2), int))
    assert board_link(Choices(), description).decoding == description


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
    assert PackedOutputReader(identity).feed(output).bits.tolist() == [1, 0, 0, 1]
    assert transfer.is_done and identity.fast_baud == 3_000_000


class RecordedBoard(serial.SerialBase):
    """Answers in protocol 2 as the board of `board-2.json` did, whose status has no `good`."""

    recorded = json.loads((HERE / "board-2.json").read_text())
    in_waiting, _answer = 0, b""

    def write(self, data):
        for packet in PacketReader().feed(data[2:] if data.startswith(b"\0\x7e") else data):
            if packet.header >= HELLO:
                body = self.recorded["identity"].encode() * (packet.header == HELLO)
                self._answer += Packet(HELLO, body).encode()
            else:
                steps = packet.body[4:]
                output = bytes.fromhex(self.recorded["answers"][steps.hex()])
                trailer = struct.pack("<HHHx", len(output), len(steps), len(steps))
                self._answer += Packet(0, output + trailer).encode()
        return len(data)

    def read(self, size=1):
        answer, self._answer = self._answer, b""
        return answer

    def reset_input_buffer(self):
        self._answer = b""

    def close(self):
        pass


def test_a_board_without_a_verdict_decodes_and_equals_the_model(viterbium, monkeypatch):
    """The second frame is noise."""
    monkeypatch.setattr(EngineChoice, "connect", lambda self: LabBoard(RecordedBoard()))
    levels = np.array(list(RecordedBoard.recorded["levels"]), int)
    (2 * levels - 7).astype("i1").tofile("in.s8")
    options = "in.s8 --step 2 --port board"
    assert viterbium(f"decode {options} --payload-only --report out.json").lines == ["01101001"]
    assert [f["good"] for f in json.loads(Path("out.json").read_text())["frames"]] == [True, False]
    assert "board equals the model: 32 bits" in viterbium(f"compare {options}").lines[0]


def test_the_tester_of_a_board_without_a_verdict_counts_and_signs():
    board = LabBoard(RecordedBoard())
    frames = NoisyFrames(board.description, 16, ebn0_db=0, seed=1)
    totals = board.run_tester(frames.run(0, 50))
    assert [totals[name] for name in ("frame_errors", "crc_ok", "corrected")] == [44, 6, 326]
    assert compare_signatures(board, frames, 50, unseen).difference is None


def test_the_manifest_of_a_board_with_symbol_pins_opens(tmp_path):
    shutil.copy(HERE / "pins-manifest-1.json", tmp_path / "manifest.json")
    (tmp_path / "viterbium.bin").touch()
    top = pin_top_of(tmp_path / "viterbium.bin")
    assert (top.format.width, top.link.output.frame) == (7, 912)
    options = make_link(tmp_path).origin
    assert [options[key] for key in ("input", "connector", "pin_bits")] == ["pins", "pmod0", 7]
