"""The manifest that stands beside generated Verilog or a bitstream."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from viterbium.sim_model import InputError

FORMAT_VERSION = 1


def manifest_text(**entries: Any) -> str:
    """The text of a ``manifest.json``."""
    header = {"format_version": FORMAT_VERSION, "viterbium": version("viterbium")}
    return json.dumps(header | entries, indent=2) + "\n"


def read_manifest(folder: Path, kind: str) -> dict[str, Any]:
    """The manifest in ``folder``, of this release or an earlier one."""
    path = folder / "manifest.json"
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["kind"] != kind:
            raise ValueError
        is_newer = manifest["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, KeyError, RecursionError, TypeError, ValueError):
        raise InputError(
            f"{path} is missing or is no {kind}'s manifest; keep a build's files together"
        ) from None
    if is_newer:
        raise InputError(f"{path} is from a newer Viterbium; upgrade, or build it again")
    return manifest
