"""When a link with a sync word gives no good frame: try other options on a part of the file."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from viterbium.lab.captures.capture import Capture, Reading, can_try
from viterbium.lab.captures.diagnosis import muted
from viterbium.lab.captures.offset import only_trying
from viterbium.lab.captures.report import Totals
from viterbium.lab.choices import DEFAULT_DECODER, Choices, chosen_options, options_of
from viterbium.lab.formats.names import RAW_TYPES
from viterbium.lab.formats.reading import read_samples
from viterbium.lab.formats.source import Source
from viterbium.lab.links import named_links, read_options
from viterbium.lab.progress import counted
from viterbium.sim_model import Link
from viterbium.sim_model.codes.presets import PRESETS
from viterbium.sim_model.codes.turbo import CCSDS_RATES
from viterbium.sim_model.codes.turbo_interleavers import CCSDS_LENGTHS
from viterbium.sim_model.decoders.turbo.parameters import CCSDS as CCSDS_TURBO
from viterbium.sim_model.stages.randomise import SEQUENCES
from viterbium.sim_model.streams.stage import Run

#: The symbols that are tried: two of the named links' longest frames, and of CCSDS's turbo link's.
_SYMBOLS, _TURBO_SYMBOLS = 3 << 14, 7 << 14
Change = dict[str, Any]


class _Sample(NamedTuple):
    """Part of a file, and how it is read."""

    data: bytes
    reading: Reading

    def frames(self, options: dict[str, Any], change: Change) -> Totals:
        """What the link of these options gives, with a ``change`` to them or to the reading."""
        change, totals = dict(change), Totals()
        own = {name: change.pop(name) for name in ("format", "dc_offset") if name in change}
        reading = replace(self.reading, **own)
        with only_trying(), muted():
            stored = read_options(change.pop("link")) if "link" in change else options
            link = Choices(**change).over(stored).link()
            source = Source(io.BytesIO(self.data), "", len(self.data))
            capture = Capture(read_samples(source, reading.format or "", reading.layout), reading)
            run = Run(has_samples=capture.has_samples(link))
            for piece in run.receive(link.stages, link.received(capture.arrays(link), run)):
                totals.add(piece)
        return totals


def remedy(path: object, capture: Capture, link: Link, found: Totals) -> str | None:
    """The first change of options with which good frames come out, in words."""
    is_slow = link.has_code and (
        not can_try(link) or options_of(link)["decoder"] != DEFAULT_DECODER
    )
    if is_slow or capture.reading.format == "sigmf":
        return None
    options = chosen_options(link)
    sample = _sample(path, capture, found, _TURBO_SYMBOLS if _is_turbo_link(options) else _SYMBOLS)
    for first in [{}] if found.frames else _to_find_words(options, capture.reading):
        totals = sample.frames(options, first)
        # Only a word that is surely there makes it worth trying what comes after it.
        has_words = totals.frames > totals.status["doubtful"]
        stored = read_options(first["link"]) if "link" in first else options | first
        later = (first | change for change in _to_pass_checks(stored, totals))
        change: Change | None = first
        while change is not None:
            if change and totals.good and totals.status.keys() & {"rs_ok", "crc_ok"}:
                return (
                    f"{_spelt(change)}, which gives {counted(totals.good, 'good frame')} in a trial"
                )
            if change := next(later, None) if has_words else None:
                totals = sample.frames(options, change)
        if first and has_words and not totals.status.keys() & {"rs_ok", "crc_ok"}:
            return f"{_spelt(first)}, with which a trial finds the sync word"
    return None


def _is_turbo_link(options: dict[str, Any]) -> bool:
    return options.get("code") == options.get("sync_word") == CCSDS_TURBO


def _sample(path: object, capture: Capture, found: Totals, symbols: int) -> _Sample:
    """A pass may start with minutes of noise, so a file is read at its first word or its middle."""
    reading, source = replace(capture.reading, dc_offset=capture.offset), capture.source
    if reading.format not in RAW_TYPES:
        return _Sample(source.head[: symbols // 8 if reading.format == "packed" else None], reading)
    width = np.dtype(RAW_TYPES[reading.format]).itemsize // (1 + (reading.format == "cf32"))
    size = symbols * width
    is_longer = source.size and source.size > min(size, len(source.head))
    if not (source.size and is_longer and isinstance(path, str | Path)) or path == "-":
        return _Sample(source.head[:size], reading)
    first = (source.size - size) // 2 if found.first_offset is None else found.first_offset * width
    with Path(path).open("rb") as file:
        file.seek(max(0, first - 256 * width) // 8 * 8)
        return _Sample(file.read(size), replace(reading, skip=0))


def _to_find_words(options: dict[str, Any], reading: Reading) -> Iterator[Change]:
    if _is_turbo_link(options):  # the shortest frames fit between any two words
        yield from ({"rate": rate, "frame": min(CCSDS_LENGTHS)} for rate in CCSDS_RATES)
    if options.get("agc") == "gain-and-offset":  # a carrier before a burst misleads that
        yield {"agc": "gain", "dc_offset": 0}
    yield {"differential": not options.get("differential")}
    if not options.get("align"):
        yield {"align": "auto"}
    if options.get("align") and not options.get("find_rate"):
        yield from ({"code": "ccsds", "rate": rate} for rate in ("1/2", *PRESETS["ccsds"].patterns))
    if reading.format in (*RAW_TYPES, "packed", "unpacked"):
        formats = ("s8", "u8", "s16", "f32", "packed", "unpacked")
        yield from ({"format": each} for each in formats if each != reading.format)
    for name in named_links():
        if (other := read_options(name)).get("sync_word") and "turbo" not in other["code"]:
            yield {"link": name}


def _to_pass_checks(options: dict[str, Any], found: Totals) -> Iterator[Change]:
    if _is_turbo_link(options):  # one rate's word starts with another's, so it settles nothing
        yield from ({"rate": r, "frame": k} for r, k in product(CCSDS_RATES, CCSDS_LENGTHS))
    if options.get("agc") == "gain-and-offset":
        yield {"agc": "gain", "dc_offset": 0}
    if "crc_ok" not in found.status and found.status.get("rs_ok"):
        return  # the frames are codewords, which they may stay with a wrong randomiser
    if options.get("reed_solomon"):
        depth, is_dual = options.get("rs_depth", 1), options.get("rs_basis") != "conventional"
        for other, basis in product(dict.fromkeys((depth, *range(1, 9))), (None, not is_dual)):
            change: Change = (
                {} if basis is None else {"rs_basis": "dual" if basis else "conventional"}
            )
            if other != depth:
                change["rs_depth"] = other
                if frame := options.get("frame"):
                    change["frame"] = frame // depth * other
            yield from [change] * bool(change)
    for name in ("none", *SEQUENCES):
        if name != options.get("randomiser", "none"):
            yield {"randomiser": name}
    yield {"bit_order": "msb" if options.get("bit_order") == "lsb" else "lsb"}


def _spelt(change: Change) -> str:
    return " ".join(f"`{name}={value!r}`" for name, value in change.items())
