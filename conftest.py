"""What all tests share: the simulator that `make simulator` installs, and the real captures."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent
os.environ["PATH"] += os.pathsep + str(ROOT / ".tools" / "bin")


@pytest.fixture(scope="session")
def captures():
    """Each capture's entry in cases.json, with its `folder`. They are not ours to distribute."""
    folder = Path(os.environ.get("VITERBIUM_CAPTURES", ROOT.parent / "shared" / "captures"))
    if not (folder / "cases.json").exists():
        pytest.skip(f"the real captures are not in {folder}; set VITERBIUM_CAPTURES")
    cases = json.loads((folder / "cases.json").read_text())
    return {name: case | {"folder": folder / name} for name, case in cases.items()}
