"""A receiver's modes as text: a code, then its own options, as in ``802.11 rate=3/4``."""

import re
import shlex
from collections.abc import Callable, Sequence
from typing import Any

from viterbium.lab.choices import DEFAULT_DECODER, Choices, chosen_options, nearest
from viterbium.sim_model import Description, InputError, Link, Termination
from viterbium.sim_model.codes.presets import find_preset

#: The options that a mode may have for itself, and how each is read.
_OWN: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("rate", "puncture", "feedback", "crc", "traceback", "wrap"), str),
    **dict.fromkeys(("constraint_length", "frame", "max_frame"), int),
    "termination": str.lower,
}


def choices_of_modes(texts: Sequence[str], shared: Choices) -> list[Choices]:
    """Each mode's options, over those that all share.

    If one's standard has frames, such as LTE's, the others are framed too, by default with a zero
    tail.
    """
    for name in sorted(shared.typed & {"code", "pattern", "rate", "puncture", "feedback"}):
        raise InputError(
            f"each `mode` names its own code and rate, as in 'ccsds rate=3/4'; drop `{name}`"
        )
    status = shared.given.get("status")  # a mode's CRC must not bring it back for that mode alone
    common = as_modes(shared).given
    modes = [Choices(**_read(text)).over(common).but(status=status) for text in texts]
    presets = [find_preset(mode.given["code"], mode.given.get("rate")) for mode in modes]
    usual = [preset and preset.termination for preset in presets]
    return [
        mode.but(termination=termination or Termination.ZERO_TAIL)
        if any(usual) and "termination" not in mode.given
        else mode
        for mode, termination in zip(modes, usual, strict=True)
    ]


def as_modes(choices: Choices) -> Choices:
    """With ``exhaustive`` off unless it was given, as the core for modes has no such form."""
    if choices.given.get("decoder", DEFAULT_DECODER) != DEFAULT_DECODER:
        return choices
    return choices.but(exhaustive=choices.given.get("exhaustive", False))


def refusal_in(mode: Choices, error: InputError) -> InputError:
    """``error`` with the mode's name, and with its own options spelt as a mode takes them."""
    own = "|".join(_OWN)
    text = re.sub(rf"`({own})(?:='?([^`']*)'?)?`", lambda m: f"{m[1]}={m[2] or ''}", str(error))
    return InputError(f"in mode {mode.given['code']}: {text}")


def _read(text: str) -> dict[str, Any]:
    try:
        code, *words = shlex.split(text)
    except ValueError:
        code = "="
    if "=" in code:
        raise InputError(
            f"`mode` {text[:80]!r} must be a code, then any options with their quotes closed, "
            "as in '802.11 rate=3/4'"
        )
    options: dict[str, Any] = {"code": code}
    for word in words:
        key, _, value = word.partition("=")
        name = key.lower().lstrip("-").replace("-", "_")
        if name not in _OWN:
            keys = [each.replace("_", "-") for each in _OWN]
            hint = nearest(key, keys, f"choose from {', '.join(keys)}")
            raise InputError(f"mode {code} has no option {key!r} of its own; {hint}")
        if name in options or not value:
            raise InputError(f"in mode {code}, give {key} once, as {key.lstrip('-')}=VALUE")
        try:
            options[name] = _OWN[name](value)
        except ValueError:
            raise InputError(f"in mode {code}, {key} takes a number, not {value!r}") from None
    return options


def text_of_mode(mode: Description) -> str:
    """What gives ``mode`` again, beside its ``soft_bits`` and ``status``."""
    options = chosen_options(Link(mode))
    if "wrap" in options:
        options["wrap"] = ",".join(map(str, options["wrap"]))
    own = (f"{name}={value}" for name, value in options.items() if name in _OWN)
    return shlex.join([options["code"], *own])
