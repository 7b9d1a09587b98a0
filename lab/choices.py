"""From options, named as the command names them, to a description and a link."""

import difflib
import logging
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import Field, replace
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from viterbium.hdl import find_crc
from viterbium.lab.formats.patterns import read_pattern, read_positions
from viterbium.lab.keys import RENAMED
from viterbium.lab.turbo_choices import (
    TURBO_ONLY,
    TURBO_OPTIONS,
    sync_word_of,
    turbo_frames,
    turbo_options,
    with_positions_read,
)
from viterbium.sim_model import (
    Code,
    Crc,
    Description,
    InputError,
    Link,
    Puncture,
    Stage,
    Termination,
)
from viterbium.sim_model.base.errors import require_range
from viterbium.sim_model.base.options import option_fields
from viterbium.sim_model.channel.modulation import MODULATIONS
from viterbium.sim_model.codes.code import CONSTRAINT_LENGTHS
from viterbium.sim_model.codes.presets import Preset, find_preset, is_wifi
from viterbium.sim_model.decoders.turbo.parameters import CCSDS, TURBO_CODES
from viterbium.sim_model.decoding.description import ALGORITHMS
from viterbium.sim_model.stages.interleave import is_interleaver
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.sim_model.streams.stage import STAGES
from viterbium.sim_model.system.frames import OTHER_CODES, Frames
from viterbium.sim_model.system.planner import OPTION_GROUPS
from viterbium.sim_model.system.reception import require_receivable
from viterbium.sim_model.system.request import STREAMS_ONLY, is_outside

log = logging.getLogger(__name__)

DEFAULT_CODE, DEFAULT_DECODER = "171,133", "viterbi"
#: Places in the longest pattern that standards repeat within a frame.
_SHORT_PATTERN = 64
#: As the value of `crc` or of a stage's first option, it leaves out what a link's file has.
_NONE = "none"
_GENERAL = ("termination", "frame", "soft_bits", "status", "max_frame")
_CODE = ("code", "constraint_length", "feedback", "rate", "puncture", "crc", "decoder")


@cache
def _load_outside_stages() -> None:
    for point in entry_points(group="viterbium.stages"):
        try:
            point.load()
        except Exception as error:  # the package is another's, and may fail in any way
            log.warning(
                "the stages in %s cannot be loaded (%r); mend or remove it", point.value, error
            )


def stage_kinds() -> list[type[Stage]]:
    """A stage for each group of options, in order, with those of other installed packages."""
    _load_outside_stages()
    return sorted(
        [*OPTION_GROUPS, *filter(is_outside, STAGES.values())], key=lambda kind: kind.order
    )


def declared(kinds: Iterable[Any]) -> dict[str, list[Field]]:
    """The options of some decoders or stages, each with all its declarations."""
    found: dict[str, list[Field]] = {}
    for field in (field for kind in kinds for field in option_fields(kind)):
        found.setdefault(field.name, []).append(field)
    return found


def link_options() -> list[str]:
    """The name of every option that is part of a link."""
    return [
        *_CODE,
        *_GENERAL,
        "bit_order",
        *sorted(TURBO_ONLY),
        *declared(ALGORITHMS.values()),
        *declared(stage_kinds()),
    ]


def nearest(name: str, known: Collection[str], otherwise: str = "drop it") -> str:
    """The end of a message about a name that is not ``known``."""
    if name in RENAMED:
        return f"it is now {RENAMED[name]}"
    close = difflib.get_close_matches(name, known, n=1, cutoff=0.7)
    return f"did you mean {close[0]}?" if close else otherwise


class Choices:
    """A link's options; those that were left out are absent.

    Attributes
    ----------
    typed
        The names of those that were given directly, and not by a file.
    decodes
        Whether the decoder will run, so that it must suit the link, and advice is worth giving.
    """

    def __init__(self, **values: Any) -> None:
        self.given = {name: value for name, value in values.items() if value is not None}
        self.given |= {
            k: _NONE for k, v in values.items() if isinstance(v, str) and v.lower() == _NONE
        }
        self.typed, self.decodes = set(self.given), True
        # The link keeps a file's positions, so that a report or a manifest needs no other file.
        form = self.given.get("interleaver")
        if isinstance(form, Path) or (isinstance(form, str) and not is_interleaver(form)):
            self.given["interleaver"] = read_positions(form)
        self.given = with_positions_read(self.given)
        if "modulation" in self.given:
            self.given["modulation"] = _with_the_codes_map(self.given)

    def but(self, **changes: Any) -> "Choices":
        """A copy with some options changed, or removed by None."""
        copy = Choices(**self.given | changes)
        copy.typed &= self.typed
        copy.decodes = self.decodes
        return copy

    def over(self, stored: dict[str, Any]) -> "Choices":
        """These options, and those of ``stored`` that they do not replace."""
        replaced = set()
        if "code" in self.given:
            replaced |= {"constraint_length", "feedback", "mode"}
        is_turbo = {self.other_code, str(stored.get("code")).lower()} & TURBO_CODES.keys()
        if is_turbo and self.given.get("code", stored.get("code")) != stored.get("code"):
            replaced |= {*TURBO_OPTIONS, "redundancy_version"}
        if self.other_code:
            replaced |= {"align", "find_rate", "coded_sync"}
        if self.given.get("differential") is False:
            replaced |= {"nrz"}
        if self.given.get("crc", _NONE) != _NONE:
            replaced |= {"status"}  # which a CRC needs
        if self.given.keys() & {"rate", "puncture"}:
            replaced |= {"rate", "puncture"}
        if self.given.get("decoder", decoder := stored.get("decoder", DEFAULT_DECODER)) != decoder:
            replaced |= declared(ALGORITHMS.values()).keys()
        kept = {name: value for name, value in stored.items() if name not in replaced}
        is_left_out = self.given.get("randomiser") == _NONE != kept.get("randomiser", _NONE)
        if is_left_out and str(kept.get("agc")).lower() == "gain-and-offset":
            kept["agc"] = "gain"  # plain data has a mean of its own, which is no offset
        if staying := {
            name: kept[name] for name in kept if self.given.get(name) == _NONE and name != "code"
        }:
            # The frames that were sent keep their length, though the stage that set it is left out.
            kept["frame"] = self.but(**kept | self.given | staying)._frame()
        merged, wifi = kept | self.given, f"wifi-{self.given.get('modulation')}".lower()
        # A report holds generators, so only its map shows that its code is Wi-Fi's.
        was_wifi = "code" not in self.given and str(kept.get("modulation")).startswith("wifi-")
        if was_wifi and wifi in MODULATIONS:
            merged["modulation"] = wifi
        return self.but(**merged)

    def _frame(self) -> int | None:
        outer = (stage for stage in self.stages() if isinstance(stage, ReedSolomon))
        whole = (stage.whole_frame + sum(stage.unprotected_bits) for stage in outer)
        return self.given.get("frame", next(whole, None))

    def stages(self) -> list[Stage]:
        """The stages whose options were given."""
        given = {name: value for name, value in self.given.items() if value != _NONE}
        stages = [
            kind(**_arguments(kind, given))
            for kind in stage_kinds()
            if (names := list(declared([kind])))
            and self.given.get(names[0]) != _NONE
            and given.keys() & names
        ]
        return [stage for stage in stages if stage.options()]

    @property
    def other_code(self) -> str | None:
        """The ``code``, if it is one of those that are not convolutional."""
        name = str(self.given.get("code", DEFAULT_CODE)).strip().lower()
        return name if name in OTHER_CODES else None

    def own_decoder(self) -> bool:
        """Whether the decoder is a stage with a code of its own, or with none."""
        return bool(self.other_code) or any(stage.is_decoder() for stage in self.stages())

    def link(self) -> Link:
        """The link, with defaults for all that was not given."""
        chosen = self.for_stages()
        description = chosen._frames() if chosen.own_decoder() else chosen.description()
        bit_order = str(self.given.get("bit_order", "")).lower()
        link = Link(description, chosen.stages(), bit_order=bit_order)
        if self.decodes:
            require_receivable(link)
        return link

    def _frames(self) -> Frames:
        """The description of a link whose decoder is a stage with a code of its own."""
        own = {"frame", "crc", "soft_bits"}
        own |= TURBO_OPTIONS if self.other_code in TURBO_CODES else set()
        of_code = {*_CODE, *_GENERAL, *TURBO_ONLY, *declared(ALGORITHMS.values())} - own
        for name in sorted(of_code & self.typed - ({"code"} if self.other_code else set())):
            if self.other_code in TURBO_CODES:
                raise InputError(f"`code='{self.other_code}'` takes no `{name}`; drop it")
            raise InputError(f"this link has no convolutional code; drop `{name}`")
        if self.other_code in TURBO_CODES:
            return turbo_frames(self.other_code, self.given)
        values = {name: self.given[name] for name in own & self.given.keys() - {"crc"}}
        return Frames(code=self.other_code, crc=self._crc(), **values)

    def _crc(self) -> Crc | None:
        return None if self.given.get("crc", _NONE) == _NONE else find_crc(str(self.given["crc"]))

    def for_stages(self) -> "Choices":
        """With the frame and the termination that the stages imply. ``frame`` alone means tails."""
        stages = self.stages()
        chosen = self.but(frame=self._frame(), sync_word=sync_word_of(self.given))
        needs_stream = any(stage.needs_stream for stage in stages)
        if "termination" in self.given or not needs_stream or self.own_decoder():
            return chosen
        if "frame" in chosen.given and not any(stage.finds_frames for stage in stages):
            raise InputError(STREAMS_ONLY)
        algorithm = ALGORITHMS.get(str(self.given.get("decoder")))
        takes_frames = algorithm and Termination.STREAM not in algorithm.terminations
        if (
            self.given.get("coded_sync", takes_frames)
            and self.given.get("sync_word", _NONE) != _NONE
        ):
            return chosen.but(termination=Termination.ZERO_TAIL, coded_sync=True)
        if algorithm and takes_frames:
            raise InputError(
                f"`decoder='{algorithm.name}'` takes terminated frames, and `align` and "
                "`differential` imply a stream; give a `sync_word`, or use `decoder='viterbi'`"
            )
        return chosen.but(termination=Termination.STREAM)

    def for_transmitter(self) -> "Choices":
        """With a decoder that takes the code, if none was chosen. A transmitter never runs it."""
        if self.own_decoder():
            return self
        k = self.code()[0].constraint_length
        able = (name for name, algorithm in ALGORITHMS.items() if k <= algorithm.largest_k)
        copy = self.but(decoder=self.given.get("decoder") or next(able, None))
        copy.decodes = False
        return copy

    def description(self) -> Description:
        """The description, with defaults for all that was not given."""
        given, name = self.given, self.given.get("decoder", DEFAULT_DECODER)
        general = {option: given[option] for option in _GENERAL if option in given}
        code, puncture, preset = self.code()
        termination = preset and preset.termination
        if preset and preset.frame and given.get("termination") != Termination.STREAM:
            general.setdefault("frame", preset.frame)
        if termination and given.keys() & {"frame", "max_frame"}:
            general.setdefault("termination", termination)
        elif termination and "termination" not in given:
            raise InputError(
                f"{given['code']} sends {termination} frames; give `frame`, or else "
                "`termination='stream'`"
            )
        crc = self._crc()
        if not isinstance(name, str) or name not in ALGORITHMS:
            raise InputError(f"no decoder is called {name!r}; choose from {', '.join(ALGORITHMS)}")
        algorithm = ALGORITHMS[name]
        foreign = declared(ALGORITHMS.values()).keys() - declared([algorithm]).keys() | TURBO_ONLY
        for option in sorted(foreign & given.keys()):
            raise InputError(f"`decoder='{name}'` takes no `{option}`; drop it")
        decoder = algorithm(**_arguments(algorithm, given))
        description = Description(code, puncture=puncture, crc=crc, decoder=decoder, **general)
        usual = description.decoder.usual_options(description)
        if flags := {flag: True for flag in usual if usual[flag] and flag not in given}:
            description = replace(description, decoder=replace(decoder, **flags))
        _check_fit(description)
        for advice in description.decoder.advice(description) if self.decodes else ():
            log.warning(advice)
        return description

    def code(self) -> tuple[Code, Puncture, Preset | None]:
        """The code, its pattern, and its standard."""
        given = self.given
        if "mode" in given and "code" not in given:
            raise InputError(
                "the link's file holds a receiver's modes, and this needs one code; give `code` "
                "with the other options of one mode"
            )
        if self.other_code:
            raise InputError(
                f"this needs a convolutional code, not `code='{self.other_code}'`; for a core, "
                "give `core='link'` or `core='transmitter'`"
            )
        text, length = str(given.get("code", DEFAULT_CODE)), given.get("constraint_length")
        rate = str(given["rate"]) if "rate" in given else None
        if length is not None:
            require_range(
                "`constraint_length`", length, CONSTRAINT_LENGTHS[0], CONSTRAINT_LENGTHS[-1]
            )
        length = length or getattr(given.get("code"), "constraint_length", 0)
        if rate and "puncture" in given:
            raise InputError("`rate` and `puncture` both set the pattern; give one of them")
        if preset := find_preset(text, rate):
            code, puncture = preset.at_rate(rate)
            code = replace(code, constraint_length=length)
        else:
            code, puncture = Code.parse(text, length), Puncture("1")
            if rate not in (None, f"1/{code.n}"):
                raise InputError(
                    f"`rate='{rate}'` needs a standard to take its pattern from, as in "
                    "`code='dvb-s'`; with generators, give `puncture`"
                )
        own = code.feedback or getattr(given.get("code"), "feedback", 0)
        code = code.with_feedback(given.get("feedback", own))
        if length and code.constraint_length > length:
            raise InputError(f"`feedback` is longer than `constraint_length={length}`; check it")
        if "puncture" in given:
            puncture = read_pattern(str(given["puncture"]), code.n)
        return code, puncture, preset


def _with_the_codes_map(given: dict[str, Any]) -> Any:
    """``modulation``, one name or several, in which a plain name follows a Wi-Fi code."""
    chosen, modes = given["modulation"], given.get("mode") or ()
    names = chosen if isinstance(chosen, list | tuple) else [chosen]
    modes = modes if isinstance(modes, list | tuple) else [modes]
    codes = [str(mode).strip().partition(" ")[0] for mode in modes] or [str(given.get("code"))]
    plain = [name for name in names if f"wifi-{name}".lower() in MODULATIONS]
    if not plain or not any(map(is_wifi, codes)):
        return chosen
    if not all(map(is_wifi, codes)):
        raise InputError(
            f"only some modes are Wi-Fi's, which maps {plain[0]} in its own way; give "
            f"`modulation='wifi-{plain[0]}'`, `modulation='wimax-{plain[0]}'` or both"
        )
    mapped = tuple(f"wifi-{name}".lower() if name in plain else name for name in names)
    return mapped if names is chosen else mapped[0]


def _check_fit(description: Description) -> None:
    """Warn of a pattern that is written for a whole frame, but not for this one."""
    places = len(description.puncture.pattern)
    if description.frame is None or description.termination == Termination.STREAM:
        return
    symbols = (description.frame + description.tail) * description.code.n
    if places > max(_SHORT_PATTERN, symbols // 2) and places != symbols:
        log.warning(
            f"the puncture pattern has {places:,} places, and a frame has {symbols:,} symbols, "
            "tail included; check the pattern, and `frame`"
        )


def _arguments(kind: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The options of a decoder or a stage. Text is read as the command reads it."""
    arguments = {}
    for field in (field for field in option_fields(kind) if field.name in given):
        value, form = given[field.name], field.metadata
        if form["parse"] is str and isinstance(value, int):  # its digits were in another base
            raise InputError(f"`{field.name}` takes text; put its value in quotes")
        if isinstance(value, str) and field.default is not False:
            try:
                value = value.lower() if form["choices"] else form["parse"](value)
            except ValueError:
                raise InputError(
                    f"`{field.name}` takes {form['metavar']} in numbers, not {value!r}"
                ) from None
        arguments[field.name] = value
    return arguments


def options_of(link: Link) -> dict[str, Any]:
    """The options that make ``link`` again."""
    stored = link.description.to_dict()
    stages = {name: value for stage in link.stages for name, value in stage.options().items()}
    stages |= {"bit_order": link.bit_order} if link.bit_order != link.usual_bit_order else {}
    if isinstance(link.description, Frames):
        return (turbo_options(link.description) if link.description.turbo else stored) | stages
    decoder = link.description.decoder
    return stored | {"decoder": decoder.name} | vars(decoder) | stages


def chosen_options(link: Link) -> dict[str, Any]:
    """The same without the defaults, which must be worked out again if another option changes."""
    description, names = link.description, ["frame"]
    if isinstance(description, Description):
        if (successor := description.decoder.successor()) != description.decoder:
            description = replace(description, decoder=successor)
            return chosen_options(Link(description, link.stages, bit_order=link.bit_order))
        names += [*vars(description.decoder), "max_frame", "termination", "constraint_length"]
    options = {name: value for name, value in options_of(link).items() if value is not None}
    if str(options.get("sync_word")).upper() == sync_word_of(options | {"sync_word": CCSDS}):
        options["sync_word"] = CCSDS
    names += ["looks"] * (options.get("looks") == 1)  # more must stay, as some chips default to one
    for name in [name for name in names if name in options]:
        fewer = Choices(**options | {name: None})
        fewer.decodes = False
        with suppress(InputError):
            if fewer.link() == link:
                del options[name]
    return options
