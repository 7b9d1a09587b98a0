"""The manifest that stands beside generated Verilog or a bitstream."""

import json
from importlib.metadata import version
from typing import Any

FORMAT_VERSION = 1


def manifest_text(**entries: Any) -> str:
    """The text of a ``manifest.json``."""
    header = {"format_version": FORMAT_VERSION, "viterbium": version("viterbium")}
    return json.dumps(header | entries, indent=2) + "\n"
