"""A frame's verdict, ``good``, from the evidence that the decoder and the stages report."""

from collections import Counter
from collections.abc import Collection, Mapping
from functools import reduce
from operator import and_
from typing import Any, NamedTuple


class Evidence(NamedTuple):
    """A flag of a frame's status: its value in a good frame, and what the other value means."""

    if_good: int
    failure: str


_NOISE = "fit their symbols no better than noise or silence would"
#: By the flag's name. Of several reasons against a frame, the first is given.
EVIDENCE = {
    "bad_length": Evidence(0, "had a length that the decoder does not take"),
    "gave_up": Evidence(0, "were given up by the search"),
    "denied": Evidence(0, "were denied a further pass by the limit on the mean work"),
    "rs_ok": Evidence(1, "had more errors than Reed-Solomon corrects"),
    "unchecked": Evidence(0, "had their only check turned off by their header"),
    "crc_ok": Evidence(1, "failed their CRC"),
    "settled": Evidence(1, "did not settle within the turbo decoder's iterations"),
    "fits": Evidence(1, _NOISE),
    "blank": Evidence(0, "came as one repeated byte, as from a muted receiver"),
    "slipped": Evidence(0, "may have slipped, as the next sync word or their first bytes show"),
    # A decoder's own verdict. It has no flag for the fit, so that is the reason which is left.
    "good": Evidence(1, _NOISE),
}


def has_verdict(fields: Collection[str]) -> bool:
    """Whether status with these fields can tell a good frame from noise."""
    return any(name in fields for name in EVIDENCE if name != "bad_length")


def verdict(status: Mapping[str, Any]) -> Any:
    """1 where no evidence speaks against a frame. It takes the model's arrays, or signals."""
    flags = (status[name] ^ each.if_good ^ 1 for name, each in EVIDENCE.items() if name in status)
    return reduce(and_, flags, 1)


def failures(status: Mapping[str, Any]) -> Counter[str]:
    """How many of these frames are not good, by the first flag that speaks against each."""
    counts, is_left = Counter[str](), True
    for name in (name for name in EVIDENCE if name in status):
        fails = status[name] != EVIDENCE[name].if_good
        counts[name] += int((fails & is_left).sum())
        is_left = is_left & ~fails
    return +counts
