"""A short decode as a picture of its trellis."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from viterbium.hdl import find_crc
from viterbium.lab.captures.capture import Reading, open_capture
from viterbium.lab.choices import Choices
from viterbium.sim_model import Description, InputError, Link, decode, encode, transmit
from viterbium.sim_model.base.arrays import Symbols
from viterbium.sim_model.streams.stage import Run

_LONGEST, _MOST_DRAWN, USUALLY_DRAWN = 4096, 128, 40


def draw_trace(
    description: Description | Link, symbols: Symbols, window: range | None = None
) -> Any:
    """A matplotlib figure of how one frame of ``(steps, n)`` levels is decoded."""
    from viterbium.lab.pictures.trellis import draw_trellis  # matplotlib is slow to import

    description, symbols = Link.of(description).decoding, np.asarray(symbols)
    if not description.min_steps <= len(symbols) <= (description.max_steps or _LONGEST):
        raise InputError(f"a frame of {len(symbols):,} steps cannot be traced; check `frame`")
    window = range(USUALLY_DRAWN) if window is None else window
    window = range(len(symbols))[window.start : window.stop]
    if not 1 <= len(window) <= _MOST_DRAWN:
        raise InputError(
            f"`window` takes FROM:TO, with 1 to {_MOST_DRAWN} of this frame's {len(symbols):,} "
            "steps between them"
        )
    bits = decode(description, symbols).bits
    return draw_trellis(
        description, symbols, bits, description.decoder.trace(description, symbols), window
    )


def send(
    choices: Choices, bits: str, flip: str | None, ebn0: float | None, seed: int
) -> tuple[Description, Symbols]:
    """One frame, with hard decisions unless there is noise."""
    if not re.fullmatch("[01]+", bits := "".join(bits.split())):
        raise InputError("`bits` takes 0s and 1s, as in 1011")
    payload, given = np.array(list(bits), np.uint8), choices.given
    width = find_crc(given["crc"]).width if "crc" in given else 0
    frame = len(payload) + width * given.get("crc_segments", 1)
    if choices.given.get("frame", frame) != frame:
        raise InputError(f"`bits` makes a frame of {frame} bits; drop `frame`")
    hard = {} if ebn0 is not None or "soft_bits" in choices.given else {"soft_bits": 1}
    description = choices.but(frame=frame, **hard).description()
    top, puncture = (1 << description.soft_bits) - 1, description.puncture
    if ebn0 is None:
        symbols = top * encode(description, payload).astype(np.int16)
    else:
        symbols = transmit(description, payload, ebn0_db=ebn0, rng=np.random.default_rng(seed))
    sent = puncture.remove(symbols)
    for place in flip.split(",") if flip else ():
        if not re.fullmatch("[0-9]{1,9}", place.strip()) or int(place) >= len(sent):
            raise InputError(f"`flip` takes places from 0 to {len(sent) - 1}, not {place}")
        sent[int(place)] = top - sent[int(place)]
    return description, puncture.restore(sent, *symbols.shape)


def first_frame(path: str | Path, link: Link, reading: Reading) -> Symbols:
    """A file's first frame, or the start of its stream."""
    symbols = np.zeros((0, link.decoding.code.n), np.int16)
    with open_capture(path, reading) as capture:
        for piece in capture.reaching(link.decoder, link, Run()):
            symbols = np.concatenate([symbols, np.split(piece.values, piece.ends[:1])[0]])
            if piece.is_last or len(symbols) > _LONGEST:
                break
    return symbols[:_LONGEST] if link.decoding.termination == "stream" else symbols
