"""Working out a link's further looks and its erasures. Only the planner calls this."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.decoders.bcjr.parameters import Bcjr
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.looks.erasures import tries_of
from viterbium.sim_model.looks.look import Look
from viterbium.sim_model.looks.stages import Keep, LookAgain
from viterbium.sim_model.stages.byte_interleave import ByteInterleave
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.stages.differential import Differential
from viterbium.sim_model.stages.reed_solomon import MOST_LOOKS, USUAL_LOOKS, ReedSolomon
from viterbium.sim_model.streams.stage import Stage
from viterbium.sim_model.sync.watch import END_BYTES
from viterbium.sim_model.system.request import Request

_LEAST_MEAN, _LARGEST_SOFT_K = 1.1, Bcjr.largest_k


def with_defaults(request: Request, *, has_lanes: bool) -> Request:
    """The request with ``looks`` set where it can matter, and unset elsewhere.

    A link that ``has_lanes`` keeps up with them only in one look.
    """
    if not (outer := request.given(ReedSolomon)):
        return request
    obstacle, asked = _obstacle(request, outer), outer.looks
    if asked is not None:
        require_range("`looks`", asked, 1, MOST_LOOKS)
    require_range("`erasures`", outer.erasures, 0, outer.code.parity)
    if (asked or 1) > 1 and not request.code:
        raise InputError(
            "`looks` decodes a convolutional code again, and this link has none; drop it"
        )
    looks = None
    if request.code and outer.rs_depth != 1:
        looks = asked or (1 if obstacle or has_lanes else USUAL_LOOKS)
    for name, is_used in (("looks", (asked or 1) > 1), ("erasures", outer.erasures)):
        if is_used and obstacle:
            raise InputError(f"`{name}` does not work with {obstacle}; drop it")
    if outer.erasures:
        _check_erasures(request, outer)
    mean = outer.mean_looks
    if mean is not None and not (type(mean) in (int, float) and _LEAST_MEAN <= mean <= MOST_LOOKS):
        raise InputError(f"`mean_looks` must be from {_LEAST_MEAN} to {MOST_LOOKS}, not {mean}")
    own: dict[str, Any] = {"has_usual_looks": outer.has_usual_looks or asked is None}
    own["mean_looks"] = mean if (looks or 1) > 1 or outer.erasures else None
    others = [each for each in request.chosen if each is not outer]
    return replace(request, chosen=[*others, replace(outer, looks=looks, **own)])


def keeps_symbols(request: Request) -> bool:
    """Whether Reed-Solomon needs its frames' symbols."""
    outer = request.given(ReedSolomon)
    return bool(outer and ((outer.looks or 1) > 1 or outer.erasures))


def stages(
    outer: ReedSolomon, request: Request, earlier: Sequence[Stage], **planned: Any
) -> Iterator[Stage]:
    """Reed-Solomon, and what keeps the symbols for it, to follow the ``earlier`` stages."""
    planned |= outer.options() | {"has_usual_looks": outer.has_usual_looks}
    planned["bit_order"] = request.bit_order
    if not keeps_symbols(request):
        yield ReedSolomon(**planned)
        return
    decoder = next((each for each in earlier if isinstance(each, Decode)), None)
    yield Keep(mark_bits=decoder.weighed_by.level_bits if decoder and decoder.weighed_by else None)
    if decoder:
        again = _decoder_of_looks(decoder.description, outer)
        wraps = decoder.description.termination == Termination.TAIL_BITING
        planned["look"] = Look(again, bool(request.given(Differential)), wraps)
        # Only a search before the decoder brings it whole frames, and leaves it free between them.
        comes_apart = any(each.finds_frames and each.order < Decode.order for each in earlier)
        planned["shares_decoder"] = comes_apart and again.decoder == decoder.description.decoder
    yield LookAgain(**planned, soft_bits=request.description.soft_bits)


def _decoder_of_looks(own: Description, outer: ReedSolomon) -> Description:
    """The link's own, unless erasures need a soft output that it lacks."""
    own = replace(own, status=False, crc=None)
    if own.decoder.soft_width or not outer.erasures:
        return own
    # Its window follows the first decoder's depth, which suits the highest rate that a core takes.
    depth, units = (getattr(own.decoder, name, None) for name in ("traceback", "acs_units"))
    soft = Bcjr(traceback=depth and max(depth * 4 // 5, 8 * own.code.memory), acs_units=units)
    return replace(own, termination=Termination.STREAM, frame=None, max_frame=None, decoder=soft)


def _obstacle(request: Request, outer: ReedSolomon) -> str | None:
    """What keeps a frame's bytes from being traced back to its symbols."""
    code, frame = request.code, request.frame_with_word - sum(outer.unprotected_bits)
    obstacles = {
        "a turbo code, or another package's decoder": not code
        and request.description.code != "none",
        "`feedback`": code and code.code.feedback,
        "`byte_interleaver`": request.given(ByteInterleave),
        "`mode`": request.hardware and request.hardware.modes,
        "another package's stage between the decoder and Reed-Solomon": any(
            each.takes.is_decoded and each.order <= outer.order for each in request.outside
        ),
        f"frames of fewer than {END_BYTES} bytes": 0 < frame < 8 * END_BYTES,
    }
    return next((name for name, applies in obstacles.items() if applies), None)


def _check_erasures(request: Request, outer: ReedSolomon) -> None:
    if request.code and (k := request.code.code.constraint_length) > _LARGEST_SOFT_K:
        raise InputError(
            f"`erasures` needs soft output, which stops at K={_LARGEST_SOFT_K}, and this code has "
            f"K={k}; drop it"
        )
    length = min(outer.code.length, request.frame_with_word // (8 * max(outer.rs_depth, 1)))
    useful = tries_of(outer.code, length, outer.code.parity)[1:]
    if not useful or outer.erasures < useful[0].erased:
        fix = f"give {useful[0].erased} or more" if useful else "drop it"
        raise InputError(f"`erasures={outer.erasures}` would correct nothing more safely; {fix}")
