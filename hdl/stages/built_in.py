"""Defining a stage's core enters it in ``STAGE_CORES`` or ``INVERSE_CORES``. These are ours."""

from viterbium.hdl.stages import (
    byte_interleave,
    check,
    decode,
    differential,
    gain,
    interleave,
    packets,
    pages,
    randomise,
    rate_match,
    reed_solomon,
    reed_solomon_lanes,
    turbo,
    uncoded,
    verdict,
)
from viterbium.hdl.sync import acquire, crop, find, header, track, wide_acquire

MODULES = (
    *(gain, rate_match, interleave, acquire, track, find, header, crop, decode, differential),
    *(randomise, byte_interleave, reed_solomon, packets, check, pages, uncoded, turbo, verdict),
    *(wide_acquire, reed_solomon_lanes),
)
