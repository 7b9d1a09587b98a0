"""From a link's options to its stages: the one place that knows which stages go together.

The receiver, with the option that asks for each stage. The transmitter is the same, upwards. ::

    points ─► demap             modulation
    values ─► quantise
              gain              agc
    levels ─► find frames       sync_word before terminated frames; header
              rate match        rate_match
              deinterleave      interleaver
              unspread          sync_spread
              align, depuncture align, find_rate; this finds the frames of a long coded sync_word
     steps ─► DECODE            code, decoder
      bits ─► differential      differential
              find frames       any other sync_word, or frame in a stream
    frames ─► keep the symbols  looks, erasures
              weigh the fit     any frames that the decoder does not weigh itself
              derandomise       randomiser, but for DVB's
              deinterleave      byte_interleaver
              Reed-Solomon      reed_solomon, after leaving out rs_unprotected
              derandomise       randomiser = "dvb"; the frames are then transport packets
              check             crc, page_crc
              judge ─► frames, each with ``good``

A stage of another package stands where its ``order`` puts it. If it is a decoder, it takes the
place of depuncturing and decoding. So does a turbo decoder, whose randomiser comes before it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.codes.coding import Coding, Termination
from viterbium.sim_model.codes.puncture import UNPUNCTURED, Puncture
from viterbium.sim_model.decoders.fit import Fit
from viterbium.sim_model.decoders.turbo.parameters import LTE, STEP_SCALE
from viterbium.sim_model.decoders.turbo.task import TurboTask
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.stages.byte_interleave import ByteInterleave
from viterbium.sim_model.stages.check import Check
from viterbium.sim_model.stages.decide import Decide
from viterbium.sim_model.stages.decode import Decode, SoftDecode
from viterbium.sim_model.stages.demap import Demap, Digitise, FixedDemap, Modulated
from viterbium.sim_model.stages.depuncture import Depuncture
from viterbium.sim_model.stages.differential import Differential
from viterbium.sim_model.stages.gain import Gain
from viterbium.sim_model.stages.interleave import Interleave
from viterbium.sim_model.stages.judge import Judge
from viterbium.sim_model.stages.modes import Modes
from viterbium.sim_model.stages.packets import Packets
from viterbium.sim_model.stages.pages import Pages
from viterbium.sim_model.stages.quantise import Quantise
from viterbium.sim_model.stages.randomise import Disperse, Randomise
from viterbium.sim_model.stages.rate_match import RateMatch
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.sim_model.stages.turbo import CircularBuffer, RandomiseSymbols, TurboDecode
from viterbium.sim_model.stages.weigh import Weigh
from viterbium.sim_model.streams.port import Kind, Port
from viterbium.sim_model.streams.stage import Stage
from viterbium.sim_model.sync.acquire import Acquire, Terminate
from viterbium.sim_model.sync.align import Align, Track
from viterbium.sim_model.sync.crop import Trim, Unprotected, Unspread
from viterbium.sim_model.sync.find import Lock, UncodedSync
from viterbium.sim_model.sync.header import HeaderSync
from viterbium.sim_model.sync.options import Aligning, Syncing
from viterbium.sim_model.sync.slices import Sync
from viterbium.sim_model.sync.tracking import Rate, rates_of
from viterbium.sim_model.sync.twins import complement_caveat, other_views
from viterbium.sim_model.system import finders, looks
from viterbium.sim_model.system.frames import OTHER_CODES, Frames
from viterbium.sim_model.system.joining import joined, length_into
from viterbium.sim_model.system.request import Hardware, Request

#: Each of these holds one group of a link's options.
OPTION_GROUPS: tuple[type[Stage], ...] = (
    *(Demap, Quantise, Gain, RateMatch, Interleave, Align, Differential, Sync, Randomise),
    *(ByteInterleave, ReedSolomon, Pages, CircularBuffer),
)
#: From this many clocks a step, a search for frames has time to write and read one RAM in turn.
_SLOW_DECODER = 8
_Kind = TypeVar("_Kind", bound=Stage)


def plan(request: Request) -> tuple[Stage, ...]:
    """The link's stages in the receiver's order, each with all its parameters and its ports."""
    request.refuse_contradictions()
    lanes = _lanes_of_link(request)
    request = looks.with_defaults(_for_turbo(request), has_lanes=lanes > 1)
    frame = None if request.is_stream else request.description.frame
    coded = _in_order(
        request, _on_symbols(request), _decoding(request) if request.code else _other_code(request)
    )
    first = _in_order(request, _front_end(request, coded), _uncoded_sync(request, coded), coded)
    stages = _in_order(request, first, _on_frames(request, first))
    decoder = next(stage for stage in stages if stage.is_decoder())
    if decoder.gives == Kind.SOFT_BITS and any(stage.takes == Kind.BITS for stage in stages):
        stages = _in_order(request, stages, [Decide()])
    if lanes > 1 and not looks.keeps_symbols(request):
        stages = [replace(stage, lanes=lanes) for stage in stages]
    hardware = request.hardware or Hardware()
    counts = {"modulation": len(hardware.modulations), "pattern": hardware.codings}
    choices = {name: (count - 1).bit_length() for name, count in counts.items() if count > 1}
    return joined(stages, Port(stages[0].takes, choices=choices), frame)


def _lanes_of_link(request: Request) -> int:
    """The decoder's, if the cores around it can keep up with them in one look; else 1."""
    code, sync = request.code, request.given(Syncing)
    if not (code and sync and code.decoder.steps_a_beat in (2, 4, 8) and code.code.n == 2):
        return 1
    is_plain = not (request.outside or request.given(Modulated)) and _acquire(request, code, code)
    has_bytes = not (sync.keep_sync or sync.words.shape[1] % 8 or (code.frame or 0) % 8)
    return code.decoder.steps_a_beat if is_plain and has_bytes else 1


def _front_end(request: Request, later: Sequence[Stage]) -> Iterator[Stage]:
    """From points or values to levels. A core demaps at a fixed scale, with no quantiser."""
    points, gain, code = request.given(Modulated), request.given(Gain), request.code
    soft_bits, has_frames = request.description.soft_bits, bool(request.description.frame)
    first_bits = None if gain else soft_bits  # a gain control takes samples
    if points and (hardware := request.hardware):
        yield _made(Digitise, points)
        own = {"modulations": hardware.modulations, "is_wide": hardware.wide or bool(gain)}
        yield _made(FixedDemap, points, has_frames=has_frames, soft_bits=first_bits, **own)
    else:
        if points:
            yield _made(Demap, points, has_frames=has_frames)
        scale = code.decoder.step_scale(soft_bits) if code else STEP_SCALE if request.turbo else 1.0
        if (repeats := request.given(RateMatch)) and request.description.frame:
            places = length_into(later, request.description.frame, repeats.order + 1)
            # A repeated symbol is mostly noise, and to clip that costs its sum tenths of a dB.
            scale *= 2 if places and (repeats.rate_match or 0) >= 2 * places else 1
        yield _made(Quantise, request.given(Quantise), soft_bits=first_bits, scale=scale)
    if gain:
        yield _made(Gain, gain, soft_bits=soft_bits)


def _uncoded_sync(request: Request, later: Sequence[Stage]) -> Iterator[Stage]:
    sync, frame = request.given(Syncing), request.description.frame
    if not (sync and frame) or request.is_stream:
        return
    symbols = length_into(later, frame, UncodedSync.order + 1) or 0
    own: dict[str, Any] = {"is_slow": _is_slow(request)}
    if sync.header:
        header = finders.header_of(request, sync)
        own |= {"coding": header, "told": finders.told_by(request, sync, header)}
        own["needs_sure_word"] = "rs_off" in own["told"] and not request.description.crc
        yield _made(HeaderSync, sync, plan=finders.header_plan(request, sync, header), **own)
    elif sync.sync_spread and (interleave := request.given(Interleave)):
        word, places = sync.words[0], Interleave(**interleave.options()).places
        if (trail := len(places) - len(word) - symbols) < 0 or request.given(RateMatch):
            raise InputError(
                f"`sync_spread` needs one block of {len(word) + symbols:,} symbols or more, for "
                "the word and the frame, and no `rate_match`; check `interleaver` and `frame`"
            )
        yield _made(UncodedSync, sync, plan=finders.spread_plan(request, word, places), **own)
        yield Unspread(lead=len(word), frame=symbols, head=word, trail=trail)
    else:
        plan = finders.plain_plan(request, symbols, request.description.soft_bits)
        yield _made(UncodedSync, sync, plan=plan, **own)


def _is_slow(request: Request) -> bool:
    code = request.code
    return bool(code and code.decoder.clocks_a_step(code) >= _SLOW_DECODER)


def _on_symbols(request: Request) -> Iterator[Stage]:
    bits, code = request.description.frame or 0, request.code
    if repeats := request.given(RateMatch):
        yield _made(RateMatch, repeats, bits=bits, steps=bits + (code.tail if code else 0))
    if interleave := request.given(Interleave):
        yield _made(Interleave, interleave, coding=code)


def _decoding(request: Request) -> Iterator[Stage]:
    """From levels to frames of bits, around a convolutional decoder."""
    code, hardware = request.code, request.hardware or Hardware()
    assert code
    own, fit = _decoders_description(request, code), _fit_of_frames(request, code)
    decoder: dict[str, Any] = {"description": own, "sent": _sent(request, own), "weighed_by": fit}
    decoder["runs_on"] = request.is_stream and bool(code.frame)
    decoder["keeps_symbols"] = looks.keeps_symbols(request)
    lanes = own.decoder.steps_a_beat if hardware.wide and _is_last(request) else 1
    acquire = _acquire(request, code, own)
    rates = () if acquire else _tracked_rates(request, code)
    align, sync = request.given(Aligning), request.given(Syncing)

    if acquire:  # a long sync word is found in the symbols, and the decoder gets each frame apart
        yield acquire
        if sync and sync.coded_sync:
            yield Terminate(code=code.code, word=sync.words[0], frame=code.frame or 0)
    elif rates:  # the code's parity checks give the alignment, and frames are found in the bits
        yield _made(Track, align, description=own, caveat=_caveat(request, code), rates=rates)
    elif align:  # the same with hindsight, which no core has
        yield _made(Align, align, description=own, caveat=_caveat(request, code))
    elif not hardware.modes:  # the stream or its frames are aligned already
        wide: dict[str, Any] = {"is_wide": hardware.wide, "lanes": lanes}
        yield Depuncture(description=own, patterns=hardware.patterns, **wide)

    if hardware.modes:
        modes = tuple(_decoders_description(request, each) for each in hardware.modes)
        yield Modes(**decoder, modes=modes, is_wide=hardware.wide)
    else:
        yield (SoftDecode if own.decoder.soft_width else Decode)(**decoder, lanes=lanes)
    if differential := request.given(Differential):
        yield _made(Differential, differential, has_frames=bool(code.frame))
    if acquire:
        lead = acquire.word_bits - acquire.skipped if sync and not sync.coded_sync else 0
        yield _made(Trim, sync, lead=lead * bool(acquire.skipped), frame=request.frame_with_word)
    elif request.is_stream and code.frame:
        yield _finder(request, [each.puncture for each in rates] or [code.puncture] * bool(align))
    if fit:
        yield Weigh(fit=fit, counts=code.status)


def _other_code(request: Request) -> Iterator[Stage]:
    frames = request.description
    if not (isinstance(frames, Frames) and frames.code):
        return
    if not frames.turbo:
        kind = OTHER_CODES[frames.code]
        yield _made(kind, request.given(kind), keeps_symbols=looks.keeps_symbols(request))
        if differential := request.given(Differential):
            yield _made(Differential, differential, has_frames=bool(frames.frame))
            yield from [_finder(request, ())] if frames.frame else ()
        return
    if randomise := request.given(RandomiseSymbols):
        yield _made(RandomiseSymbols, randomise)
    if frames.code == LTE and request.given(RateMatch):
        yield _made(CircularBuffer, request.given(CircularBuffer))
    crc = frames.crc if _turbo_checks_crc(request) else None
    task = TurboTask(frames.code, frames.frame or 0, crc, frames.soft_bits, frames.turbo)
    yield TurboDecode(task=task, takes_rows=not request.given(Syncing))


def _for_turbo(request: Request) -> Request:
    """A turbo code's randomiser follows its encoder, so it is a stage on symbols."""
    is_matched = request.description.code == LTE and request.given(RateMatch)
    if request.given(CircularBuffer) and not is_matched:
        raise InputError(f"`redundancy_version` needs `code='{LTE}'` and `rate_match`; drop it")
    if not (request.turbo and (randomise := request.given(Randomise))):
        return request
    others = [each for each in request.chosen if each is not randomise]
    return replace(request, chosen=[*others, _made(RandomiseSymbols, randomise)])


def _turbo_checks_crc(request: Request) -> bool:
    """It takes the remainder of a whole frame, so the CRC must be sent in the frame's own order."""
    crc = request.description.crc
    return bool(request.turbo and crc and crc.refin == crc.refout and not _hides_crc(request))


def _acquire(request: Request, code: Description, own: Description) -> Acquire | None:
    """What cuts frames from the symbols, if they are to be and can be."""
    align, sync = request.given(Aligning), request.given(Syncing)
    is_live = align and align.align == "live" and not align.find_rate
    found = sync and (is_live or sync.coded_sync) and finders.coded_plan(request, code)
    if sync and sync.coded_sync and not (found and code.puncture == UNPUNCTURED):
        raise InputError(
            f"`decoder='{code.decoder.name}'` takes terminated frames, which a coded sync word "
            "makes only if it is one word of 32 bits or more, and is not punctured; if the word is "
            "sent uncoded give `termination`, or else use `decoder='viterbi'`"
        )
    if not (sync and found):
        return None
    cuts: dict[str, Any] = {"plan": found[0], "forms": found[1], "frame": code.frame}
    cuts |= {"word_bits": sync.words.shape[1], "skipped": 0 if sync.keep_sync else code.code.memory}
    return _made(Acquire, align, description=own, is_slow=_is_slow(request), **cuts)


def _tracked_rates(request: Request, code: Description) -> tuple[Rate, ...]:
    """The rates that a stream may have, if it is aligned live by its parity checks."""
    align = request.given(Aligning)
    if not align or align.align != "live":
        return ()
    if align.find_rate:
        return rates_of(str(align.find_rate), code.code)
    return (Rate(code.code, code.puncture),)


def _caveat(request: Request, code: Description) -> str | None:
    """What to say of an aligned stream in which nothing tells the bits from their complement."""
    is_settled = (
        request.given(Syncing) or request.given(Differential) or _is_checked_as_cut(request)
    )
    return None if is_settled else complement_caveat(code.code, code.puncture)


def _finder(request: Request, patterns: Sequence[Puncture]) -> Stage:
    """What cuts frames from the decoder's bits, if an aligner has chosen among ``patterns``."""
    sync, code, frame = request.given(Syncing), request.code, request.description.frame or 0
    crc = request.description.crc if _is_checked_as_cut(request) else None
    can_choose = code and (sync or crc)
    twins = other_views(code.code, patterns, has_polarity=bool(sync)) if code and can_choose else []
    views: dict[str, Any] = {"twins": tuple(twins)}
    views["is_differential"] = bool(request.given(Differential))
    if not sync:
        return Sync(frame=frame, crc=crc, **views)
    align = request.given(Aligning)
    if align and align.align == "live" and not all(twin.is_mask for twin in twins):
        raise InputError(
            "a wrong alignment of this code mixes its bits, which only `align='auto'` undoes"
        )
    plan = finders.plain_plan(request, frame, 1, views=1 + len(twins))
    return _made(Lock, sync, plan=plan, is_slow=_is_slow(request), **views)


def _on_frames(request: Request, earlier: Sequence[Stage]) -> Iterator[Stage]:
    randomise, outer = request.given(Randomise), request.given(ReedSolomon)
    sync = request.given(Syncing)
    is_dvb = randomise is not None and randomise.sequence.frames > 1
    if randomise and not is_dvb:
        yield _made(Randomise, randomise, finds_blanks=finders.bytes_left_out(request) == 0)
    if interleave := request.given(ByteInterleave):
        yield _made(ByteInterleave, interleave, turns=len((sync or Sync()).words))
    if outer:
        lead, trail = outer.unprotected_bits
        if lead or trail:
            frame, head = request.frame_with_word - lead - trail, np.zeros(lead, np.uint8)
            yield Unprotected(lead=lead, frame=frame, head=head, trail=trail)
        has_header = bool(sync and sync.header)
        yield from looks.stages(outer, request, earlier, has_header=has_header)
    if is_dvb:
        yield _made(Disperse, randomise)
        yield from [Packets()] * bool(outer)
    crc, is_cut = request.description.crc, _is_cut(request)
    is_seen = request.code or _turbo_checks_crc(request)
    is_late = _hides_crc(request) or not is_seen or request.is_stream
    is_checked = bool(crc and request.description.frame and is_late)
    if crc and is_checked:  # or else the decoder has checked it
        yield Check(crc=crc)
    if pages := request.given(Pages):
        yield pages
    if is_cut or outer or is_checked or pages:
        yield Judge(sifts=bool(sync) and not (outer or interleave))


def _is_cut(request: Request) -> bool:
    """Whether a stage cuts the frames from a stream."""
    return bool(request.given(Syncing) or (request.is_stream and request.description.frame))


def _hides_crc(request: Request) -> bool:
    """Whether a stage changes the frames before their CRC can be checked."""
    others = (
        each for each in request.outside if each.takes.is_decoded and each.order < Check.order
    )
    first = Syncing.order if request.is_stream else 0
    changes_frames = any(each.order > first for each in others)
    return changes_frames or any(map(request.given, (Randomise, ByteInterleave, ReedSolomon)))


def _is_checked_as_cut(request: Request) -> bool:
    """Whether the CRC can help a search for frames."""
    return bool(request.description.crc and request.description.frame and not _hides_crc(request))


def _is_last(request: Request) -> bool:
    """Whether no stage follows the decoder."""
    later = any(each.order > Decode.order for each in request.chosen if each.options())
    return not (later or _is_cut(request))


def _decoders_description(request: Request, code: Description) -> Description:
    """What the decoder is built for. A decoder that needs the CRC gets it as it is randomised."""
    if code.termination == Termination.STREAM and code.frame:
        return replace(code, frame=None, crc=None)
    if not (code.crc and code.frame and _hides_crc(request)):
        return code
    if plain := request.without_crc(code):
        return plain
    randomise = request.given(Randomise)
    only_that = replace(request, chosen=[each for each in request.chosen if each is not randomise])
    if not randomise or _hides_crc(only_that) or code.segments > 1:
        raise InputError(
            f"`decoder='{code.decoder.name}'` needs the CRC while it searches, and can see one CRC "
            "through a `randomiser`, but through no other stage; use `decoder='viterbi'`"
        )
    return replace(code, crc=code.crc.masked(randomise.sequence.bits(code.frame)))


def _sent(request: Request, own: Description) -> Coding:
    """What the encoder does. It adds the CRC only if no later stage checks that."""
    if request.is_stream and request.description.frame:
        return Coding(own.code, puncture=own.puncture)
    crc = None if own.frame and _hides_crc(request) else own.crc
    coding = Coding(own.code, termination=own.termination, frame=own.frame, puncture=own.puncture)
    return replace(coding, crc=crc, segments=own.segments)


def _fit_of_frames(request: Request, code: Description) -> Fit | None:
    """The test for frames that the decoder does not weigh itself.

    It cannot weigh those that are cut from its output, and without status it weighs none. Then only
    erasures are counted, which takes little logic. Interleaved bytes have no symbols of their own.
    """
    is_cut_later = code.termination == Termination.STREAM and code.frame is not None
    if is_cut_later and code.status:
        return code.fit
    is_judged = _is_cut(request) or request.given(ReedSolomon)
    return Fit.of_erasures(code.soft_bits) if is_judged and not code.status else None


def _made(kind: type[_Kind], holder: Stage | None, **parameters: Any) -> _Kind:
    """A stage with the options that ``holder`` has, and with planned ``parameters``."""
    return kind(**(holder.options() if holder else {}), **parameters)


def _in_order(request: Request, *groups: Any) -> list[Stage]:
    """The stages of ``groups``, and those of other packages, by their ``order``."""
    stages = {stage.name: stage for group in (request.outside, *groups) for stage in group}
    return sorted(stages.values(), key=lambda stage: stage.order)
