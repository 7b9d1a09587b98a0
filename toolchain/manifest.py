"""The manifest that stands beside generated Verilog or a bitstream.

It holds the hash of each file that was written with it, which tells whether a later run may
replace that file.
"""

import hashlib
import json
import logging
import re
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from viterbium.sim_model import InputError
from viterbium.toolchain.files import refuse_if_in_use, write_files

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
#: Beside a bitstream that no open tool can read back: what is simulated in its place.
NETLIST = "viterbium_netlist.v"


class _Listing(NamedTuple):
    """What a manifest describes (a module, or a family's bitstream), and its files' hashes."""

    subject: str
    hashes: dict[str, str]


def manifest_text(**entries: Any) -> str:
    """The text of a ``manifest.json``."""
    header = {"format_version": FORMAT_VERSION, "viterbium": version("viterbium")}
    return json.dumps(header | entries, indent=2) + "\n"


def write_with_manifest(
    folder: Path,
    contents: Mapping[str, str | bytes],
    manifest: str,
    *,
    force: bool = False,
) -> None:
    """Write the files, and ``manifest.json`` with their hashes, if no work is lost by that.

    A manifest there that describes something else is kept under another name. If it describes the
    same thing, its unedited files that are not written again are removed.
    """
    files = {k: v.encode() if isinstance(v, str) else v for k, v in contents.items()}
    entries = json.loads(manifest) | {"files": {k: _sha256(data) for k, data in files.items()}}
    path, kept, stale = folder / MANIFEST, None, []
    if (earlier := _listing(path)) and earlier.subject != _subject(entries):
        kept = f"manifest.{earlier.subject}.json"
        files[kept] = path.read_bytes()
    elif earlier:
        stale = [
            file
            for file in folder.iterdir()
            if file.name not in files and _is_unedited(file, earlier)
        ]
    files[MANIFEST] = json.dumps(entries, indent=2).encode() + b"\n"
    changed = [name for name, data in files.items() if _content(folder / name) != data]
    check_replaceable(folder, changed, force=force)
    write_files(folder, files)
    if kept:
        log.warning("%s describes other files, and is kept as %s", path, kept)
    for file in stale:
        file.unlink()


def check_replaceable(folder: Path, names: Iterable[str], *, force: bool) -> None:
    """Refuse to write these files if that would lose anyone's work.

    Our own manifests, and the unedited files that they list, may be replaced. With ``force`` any
    file may be, but for those that this run reads.
    """
    listings = {path: each for path in folder.glob("manifest*.json") if (each := _listing(path))}
    refused = []
    for file in (folder / name for name in names):
        if not file.is_file() or file in listings:
            continue
        refuse_if_in_use(file)
        if not force and not any(_is_unedited(file, each) for each in listings.values()):
            is_listed = any(file.name in each.hashes for each in listings.values())
            reason = "has been edited" if is_listed else "has no hash in a manifest of Viterbium's"
            refused.append(f"{file} {reason}")
    if refused:
        them = "them" if refused[1:] else "it"
        raise InputError(
            f"{', and '.join(refused)}; move {them}, choose another folder, or give `force=True` "
            f"to replace {them}"
        )


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _content(file: Path) -> bytes | None:
    return file.read_bytes() if file.is_file() else None


def _is_unedited(file: Path, listing: _Listing) -> bool:
    digest = listing.hashes.get(file.name)
    return bool(digest) and file.is_file() and _sha256(file.read_bytes()) == digest


def _subject(entries: Mapping[str, Any]) -> str:
    is_module = entries["kind"] == "verilog"
    return entries["module"] if is_module else f"{entries['kind']}-{entries['family']}"


def _listing(path: Path) -> _Listing | None:
    """None if ``path`` is no manifest of ours."""
    try:
        entries = json.loads(_content(path) or b"")
        subject, hashes = _subject(entries), dict(entries.get("files", {}))
        if "bitstream" in entries:  # release 33cad7e stored only these two hashes
            hashes |= {entries["bitstream"]: entries["sha256"], NETLIST: entries["netlist_sha256"]}
        is_ours = "viterbium" in entries and re.fullmatch(r"[\w-]+", subject)
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        return None
    return _Listing(subject, hashes) if is_ours else None


def read_manifest(folder: Path, kind: str) -> dict[str, Any]:
    """The manifest in ``folder``, of this release or an earlier one."""
    path = folder / MANIFEST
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
