"""A wide CRC core's byte order, from the command, a link's file and a stored manifest."""

import json
from pathlib import Path

import pytest

RELEASED = Path(__file__).parents[1] / "released" / "crc-manifest-1.json"
WIDE = 'core = "crc"\ncrc = "CRC-16/XMODEM"\nword-bits = 32\n'


@pytest.mark.parametrize(
    ("stored", "options", "is_axi"),
    [
        (WIDE, "", True),
        (WIDE + "axi-byte-order = true", "", True),
        (WIDE + "axi-byte-order = false", "", False),
        (RELEASED.read_text(), "", False),
        (RELEASED.read_text(), "--axi-byte-order", True),
    ],
    ids=["default", "true", "false", "released", "overridden"],
)
def test_a_core_keeps_the_order_that_its_file_meant(viterbium, stored, options, is_axi):
    Path("stored").write_text(stored)
    assert viterbium(f"generate --link ./stored {options} -o first").status == 0
    assert viterbium("generate --link first -o second").status == 0
    for folder in map(Path, ("first", "second")):
        description = json.loads((folder / "manifest.json").read_text())["description"]
        assert description["axi_byte_order"] is is_axi
        assert ("not AXI4-Stream's" not in (folder / "viterbium_crc.md").read_text()) is is_axi
