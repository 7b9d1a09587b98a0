"""What all tests share: the simulator's place, settings for speed, `--quick` and the captures."""

import gc
import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent
for tools in (ROOT / ".tools", ROOT / ".tools" / "verilator"):
    os.environ["PATH"] += os.pathsep + str(tools / "bin")
# Every core already has a worker, and numpy's idle threads would spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Hundreds of short processes would each compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Amaranth makes millions of small objects; by default, a third of its time goes to sweeping them.
gc.set_threshold(100_000)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip a test once it builds hardware")


@pytest.fixture(autouse=True)
def _no_hardware_if_quick(request, monkeypatch):
    """Every way to Verilog, a bitstream or a compiled simulation begins with this step."""
    if request.config.getoption("quick"):
        monkeypatch.setattr(
            "amaranth.hdl._ir.NetlistEmitter", lambda *_, **__: pytest.skip("it builds hardware")
        )


@pytest.fixture(scope="session")
def captures():
    """Each capture's entry in cases.json, with its `folder`. They are not ours to distribute."""
    folder = Path(os.environ.get("VITERBIUM_CAPTURES", ROOT.parent / "shared" / "captures"))
    if not (folder / "cases.json").exists():
        pytest.skip(f"the real captures are not in {folder}; set VITERBIUM_CAPTURES")
    cases = json.loads((folder / "cases.json").read_text())
    return {name: case | {"folder": folder / name} for name, case in cases.items()}


@pytest.fixture(scope="session")
def framings(captures):
    """The folder of the captures of satellites' framings."""
    if not (folder := captures["trisat"]["folder"].parent / "framings-and-turbo").exists():
        pytest.skip(f"{folder} is absent")
    return folder
