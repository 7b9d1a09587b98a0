"""Where the samples of a SigMF recording lie."""

import json
import re
import tarfile
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from viterbium.lab.formats.names import COMPRESSED_SIGMF, SIGMF_PAIR, STANDARD_STREAM
from viterbium.sim_model import InputError

#: The metadata that places the samples.
_COUNTS = {
    f"core:{name}"
    for name in "num_channels offset trailing_bytes header_bytes sample_start sample_count".split()
}


@dataclass(frozen=True)
class Recording:
    """Each of ``spans`` is a range of bytes in ``data_file``, of I and Q in turn if ``paired``."""

    data_file: Path
    dtype: np.dtype
    paired: bool
    spans: list[tuple[int, int]]


def files_of(path: str | Path) -> list[Path]:
    """The file itself, or all the files of the recording that it is part of."""
    if Path(path).suffix.lower() not in SIGMF_PAIR:
        return [Path(path)]
    meta, data = (Path(path).with_suffix(suffix) for suffix in SIGMF_PAIR)
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):  # reading says why
        return [meta, data, meta.parent / json.loads(meta.read_bytes())["global"]["core:dataset"]]
    return [meta, data]


def find_samples(path: str | Path) -> Recording:
    """Read the metadata of a pair of files, or of an archive."""
    import sigmf

    if path == STANDARD_STREAM:
        raise InputError("a SigMF recording cannot come from a pipe; name its .sigmf-meta file")
    if not Path(path).exists():
        raise InputError(f"cannot read {path}: No such file or directory; check the path")
    if str(path).lower().endswith(COMPRESSED_SIGMF):
        raise InputError(
            f"{path} is compressed; unpack it, and name the .sigmf or .sigmf-meta file"
        )
    try:
        _check_numbers(json.loads(_metadata(Path(path))))
        with warnings.catch_warnings(action="ignore"):
            return _locate(sigmf.fromfile(str(path), skip_checksum=True), Path(path))
    except Exception as error:  # the library raises whatever its parsers do
        raise InputError(f"cannot read {path} as a SigMF recording: {error}") from None


def _metadata(path: Path) -> bytes:
    if path.suffix.lower() != ".sigmf":
        return path.with_suffix(".sigmf-meta").read_bytes()
    with tarfile.open(path, "r:") as archive:
        metas, data = ([n for n in archive.getnames() if n.endswith(end)] for end in SIGMF_PAIR)
        # The library would take one recording's metadata for another's data.
        if (count := max(len(metas), len(data))) > 1:
            raise ValueError(f"it holds {count} recordings; unpack it, and name one .sigmf-meta")
        if not (metas and (file := archive.extractfile(metas[0]))):
            raise ValueError("it holds no .sigmf-meta file")
        return file.read()


def _check_numbers(meta: dict[str, Any]) -> None:
    for fields in (meta["global"], *meta.get("captures", ()), *meta.get("annotations", ())):
        for key in fields.keys() & _COUNTS:
            if not isinstance(fields[key], int) or fields[key] < 0:
                raise ValueError(
                    f"{key} is {json.dumps(fields[key])}; write a whole number, without quotes"
                )


def _locate(recording: Any, path: Path) -> Recording:
    fields = recording.get_global_info()
    parts = re.fullmatch(r"([rc])([fiu])(\d+)(?:_([lb])e)?", fields["core:datatype"])
    assert parts, f"no datatype is called {fields['core:datatype']}"
    dtype = np.dtype(f"{'>' if parts[4] == 'b' else '<'}{parts[2]}{int(parts[3]) // 8}")
    assert fields.get("core:num_channels", 1) == 1, "it has more than one channel"
    if path.suffix.lower() == ".sigmf":
        with tarfile.open(path, "r:") as archive:
            member = [entry for entry in archive if entry.offset_data <= recording.data_offset][-1]
        start, end = member.offset_data, member.offset_data + member.size
    else:
        assert recording.data_file, "its .sigmf-data file is missing"
        path = Path(recording.data_file)
        start, end = 0, path.stat().st_size
    end -= fields.get("core:trailing_bytes", 0)
    # The library's own view of the data skips no header but the first.
    size, first = recording.get_sample_size(), fields.get("core:offset", 0)
    captures, spans = recording.get_captures(), []
    done = first if all(c.get("core:sample_start", 0) >= first for c in captures) else 0
    for capture in captures:
        if header := capture.get("core:header_bytes"):
            stop = start + (capture["core:sample_start"] - done) * size
            assert start <= stop < stop + header <= end, "a capture's header is outside the data"
            spans.append((start, stop))
            start, done = stop + header, capture["core:sample_start"]
    spans.append((start, end - (end - start) % size))
    return Recording(path, dtype, parts[1] == "c", spans)
