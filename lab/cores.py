"""From options to the core that they describe."""

import logging
import os
from collections.abc import Callable
from dataclasses import replace

from viterbium.hdl import (
    ChannelDecoder,
    CrcAppender,
    CrcUnit,
    Decoder,
    Encoder,
    LaneDecoder,
    LinkCore,
    ModeReceiver,
    NodeSync,
    Packed,
    Puncturer,
    Receiver,
    Transmitter,
    find_crc,
)
from viterbium.hdl.decoders.viterbi.core import LARGEST_PARALLEL_K
from viterbium.hdl.parts.core import ExportedCore
from viterbium.hdl.system.link import stages_on_the_host
from viterbium.hdl.system.packed import gives_decoded_bits
from viterbium.lab.choices import Choices
from viterbium.lab.formats.patterns import is_pattern
from viterbium.lab.modes import as_modes, choices_of_modes, refusal_in
from viterbium.sim_model import Description, InputError, Kind, Puncture
from viterbium.sim_model.base.errors import require_range

log = logging.getLogger(__name__)


def make_core(kind: str | None, choices: Choices) -> ExportedCore:
    """The core of this kind; by default the one that the options call for."""
    kind = kind or _usual_kind(choices)
    for name, kinds in _OWN_OPTIONS.items():
        if name in choices.typed and kind not in kinds:
            raise InputError(f"`{name}` is for `core` {' or '.join(kinds)}; drop it")
    core = CORE_KINDS[kind](choices)
    if kind not in (LinkCore.kind, Transmitter.kind, *_CRC_KINDS):
        if stages := choices.but(modulation=None, amplitude=None).stages():
            log.warning(f"this core leaves out the stages {', '.join(s.name for s in stages)}")
    if kind in (Decoder.kind, Encoder.kind, NodeSync.kind) and choices.stages():
        core.part_of = choices.link()
    if "word_bits" in choices.given and kind not in _CRC_KINDS:
        # A link's file serves the cores that transmit too, and those have no words.
        if gives_decoded_bits(core) or "word_bits" in choices.typed:
            order = core.part_of.bit_order if core.part_of else choices.given.get("bit_order")
            return Packed(core, choices.given["word_bits"], order)
    return core


def _usual_kind(choices: Choices) -> str:
    if choices.given.keys() & {"pattern", "modulation", "mode", "wide"}:
        return Receiver.kind
    has_stages = any(stage.takes != Kind.VALUES for stage in choices.stages())
    return LinkCore.kind if has_stages and not stages_on_the_host(choices.link()) else Decoder.kind


def _description(choices: Choices) -> Description:
    """For a core that is not the whole link."""
    choices = choices.but(modulation=None, amplitude=None)
    return choices.link().decoding if choices.stages() else choices.description()


def _decoder(choices: Choices) -> ExportedCore:
    description = _description(choices)
    if description.decoder.streams > 1:
        return ChannelDecoder(description)
    if description.decoder.steps_a_beat == 1:
        return Decoder(description)
    # Lanes were released without status, so their ports have it only where it is asked for.
    status = choices.given.get("status", bool(description.crc))
    return LaneDecoder(replace(description, status=status))


def _crc(core: type[CrcUnit | CrcAppender]) -> Callable[[Choices], ExportedCore]:
    def make(choices: Choices) -> ExportedCore:
        if "crc" not in choices.given:
            raise InputError(f"`core='{core.kind}'` needs `crc`; give one from `list crcs`")
        own = {"word_bits", "axi_byte_order"}
        if others := sorted(choices.typed - {"crc", *own}):
            raise InputError(f"`core='{core.kind}'` takes no `{others[0]}`; drop it")
        given = {name: choices.given[name] for name in own & choices.given.keys()}
        return core(find_crc(choices.given["crc"]), **given)

    return make


def _each_pattern(choices: Choices) -> list[Description]:
    texts = choices.given.get("pattern", ())
    if texts and "pattern" in choices.typed and choices.typed & {"rate", "puncture"}:
        raise InputError("`pattern` takes the place of `rate` and `puncture`; drop those")
    if choices.typed & {"rate", "puncture"}:
        texts = ()
    bare = choices.but(rate=None, puncture=None)
    options = ["puncture" if is_pattern(text) or os.path.exists(text) else "rate" for text in texts]
    each = [bare.but(**{option: text}) for option, text in zip(options, texts, strict=True)]
    return [_description(chosen) for chosen in each or [choices]]


def _with_patterns(descriptions: list[Description]) -> tuple[Description, list[Puncture]]:
    if len({description.code for description in descriptions}) > 1:
        raise InputError("these rates use different codes; build a core for each")
    # The highest rate needs the deepest traceback and the longest wraps.
    highest = max(descriptions, key=lambda description: description.rate)
    return highest, [description.puncture for description in descriptions]


def _mode(choices: Choices) -> Description:
    try:
        # First, or a long code would be told to use a decoder that modes refuse.
        require_range("K", choices.code()[0].constraint_length, 3, LARGEST_PARALLEL_K)
        return _description(choices)
    except InputError as error:
        raise refusal_in(choices, error) from None


def _receiver(choices: Choices) -> ExportedCore:
    names, wide = choices.given.get("modulation", ()), choices.given.get("wide", False)
    names = [names] if isinstance(names, str) else names
    if texts := choices.given.get("mode"):
        each = [_mode(mode) for mode in choices_of_modes(texts, choices)]
    else:
        each = _each_pattern(choices)
        if len({description.code for description in each}) > 1:
            each = _each_pattern(as_modes(choices))
    if texts or len({description.code for description in each}) > 1:
        return ModeReceiver(each, modulations=names, wide=wide)
    description, patterns = _with_patterns(each)
    return Receiver(description, patterns=patterns, modulations=names, wide=wide)


def _puncturer(choices: Choices) -> ExportedCore:
    return Puncturer(*_with_patterns(_each_pattern(choices.for_transmitter())))


#: Each kind of core that can be exported, by its name.
CORE_KINDS: dict[str, Callable[[Choices], ExportedCore]] = {
    Decoder.kind: _decoder,
    Encoder.kind: lambda choices: Encoder(_description(choices.for_transmitter())),
    CrcUnit.kind: _crc(CrcUnit),
    CrcAppender.kind: _crc(CrcAppender),
    Puncturer.kind: _puncturer,
    Receiver.kind: _receiver,
    NodeSync.kind: lambda choices: NodeSync(_description(choices)),
    LinkCore.kind: lambda choices: LinkCore(choices.link()),
    Transmitter.kind: lambda choices: Transmitter(choices.for_transmitter().link()),
}
_CRC_KINDS = (CrcUnit.kind, CrcAppender.kind)
_OWN_OPTIONS = {
    "axi_byte_order": _CRC_KINDS,
    "pattern": (Puncturer.kind, Receiver.kind),
    **dict.fromkeys(("modulation", "mode", "wide"), (Receiver.kind,)),
}
