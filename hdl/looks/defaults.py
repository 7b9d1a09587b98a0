"""The defaults of a link's further passes that depend on the chip, or on the source."""

import logging
from dataclasses import replace
from typing import Any

from viterbium.hdl.families.portable import Family
from viterbium.sim_model import Link
from viterbium.sim_model.looks.stages import LookAgain
from viterbium.sim_model.stages.reed_solomon import USUAL_MEAN_LOOKS

log = logging.getLogger(__name__)


def with_one_look(link: Link, reason: str) -> Link | None:
    """The link without the further looks that it has by default, if that makes it smaller.

    With erasures it does not: they need the symbols' store and the passes just as much.
    """
    outer = link.find(LookAgain)
    if not (outer and outer.has_usual_looks and outer.most_looks > 1) or outer.erasures:
        return None
    log.warning(f"{reason}, so building with `looks=1`; that needs a stronger signal")
    return _changed(link, outer, looks=1)


def for_family(link: Link, family: Family) -> Link:
    """The link as a core for this family has it, unless its options say otherwise."""
    reason = f"no {family.title} has room for further looks"
    return link if family.has_room_for_looks else with_one_look(link, reason) or link


def with_limited_work(link: Link) -> Link:
    """The link as a source that cannot wait needs it."""
    if not (outer := link.find(LookAgain)) or outer.mean_looks:
        return link
    log.info(f"The source cannot wait, so building with `mean_looks={USUAL_MEAN_LOOKS}`")
    return _changed(link, outer, mean_looks=USUAL_MEAN_LOOKS)


def _changed(link: Link, outer: LookAgain, **options: Any) -> Link:
    return replace(link, stages=[replace(s, **options) if s is outer else s for s in link.stages])
