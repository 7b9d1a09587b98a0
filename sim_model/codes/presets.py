"""The codes of standards, and the best known rate-1/2 codes, by name."""

import difflib
import re
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.codes import amr
from viterbium.sim_model.codes.code import Code
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.codes.puncture import UNPUNCTURED, Puncture


@dataclass(frozen=True)
class Preset:
    """A code with the rates that its standard punctures it to.

    Attributes
    ----------
    patterns
        Puncture patterns by the name of their rate.
    termination
        How the standard ends a frame, where that is not a zero tail.
    inverts_when_punctured
        False for CCSDS, which drops the inversion at its higher rates.
    distance
        The free distance of a code that is too long for :func:`free_distance`.
    feedback
        That of a recursive code.
    frame, pattern
        For a channel with one length of frame: its bits, and the pattern that it always has.
    """

    generators: str
    use: str
    patterns: dict[str, str] = field(default_factory=dict)
    termination: Termination | None = None
    inverts_when_punctured: bool = True
    distance: int | None = None
    feedback: int = 0
    frame: int | None = None
    pattern: str = UNPUNCTURED.pattern

    def at_rate(self, rate: str | None = None) -> tuple[Code, Puncture]:
        """The code and the pattern for ``rate``, such as ``"3/4"``; by default its own."""
        code = Code.parse(self.generators).with_feedback(self.feedback)
        rates = [f"1/{code.n}", *self.patterns]
        if rate is None:
            return code, Puncture.parse(self.pattern, code.n)
        if rate == rates[0]:
            return code, UNPUNCTURED
        if (pattern := self.patterns.get(rate.lower())) is None:
            raise InputError(
                f"this code has no rate {rate}; choose from {', '.join(rates)}, "
                "or give a pattern with `puncture`"
            )
        code = code if self.inverts_when_punctured else Code(code.taps)
        return code, Puncture.parse(pattern, code.n)


_DVB = {"2/3": "10,11", "3/4": "101,110", "5/6": "10101,11010", "7/8": "1000101,1111010"}
_BEST_KNOWN = {
    3: "7,5",
    4: "17,15",
    5: "23,35",
    6: "53,75",
    7: "171,133",
    8: "247,371",
    9: "561,753",
    10: "1167,1545",
    11: "2335,3661",
    12: "4335,5723",
    13: "10533,17661",
    14: "21675,27123",
    15: "63057,44735",
}
#: Codes with an optimum distance profile, which a search leaves soonest after a wrong turn, and
#: their free distances. docs/bibliography.md has the tables that they come from.
_FOR_SEARCHES = {
    16: ("123741,155027", 18),
    17: ("347433,251341", 19),
    18: ("506477,673711", 20),
    19: ("1352755,1771563", 21),
    20: ("2451321,3546713", 22),
    21: ("6567413,5322305", 22),
    22: ("15724153,12076311", 24),
    23: ("33455341,24247063", 24),
    24: ("55346125,75744143", 25),
    25: ("171127671,116541543", 26),
    26: ("332420447,247130375", 27),
    32: ("36021201035,26021201035", 21),
}

PRESETS = {
    "ccsds": Preset("171,-133", "CCSDS telemetry", _DVB, inverts_when_punctured=False),
    "ccsds-uninverted": Preset("171,133", "CCSDS without the inversion", _DVB),
    "nasa-dsn": Preset("-133,171", "Voyager: CCSDS with its outputs exchanged"),
    "nasa-dsn-uninverted": Preset("133,171", "the same without the inversion"),
    "dvb-s": Preset("171,133", "DVB-S and DVB-T", _DVB),
    "802.11": Preset("133,171", "Wi-Fi", {"2/3": "1110", "3/4": "111001", "5/6": "1110011001"}),
    "802.16": Preset(
        "171,133",
        "WiMAX OFDMA",
        {rate: _DVB[rate] for rate in ("2/3", "3/4", "5/6")},
        Termination.TAIL_BITING,
    ),
    "lte": Preset("133,171,165", "LTE control channels", termination=Termination.TAIL_BITING),
    "umts": Preset("561,753", "UMTS at rate 1/2"),
    "umts-1/3": Preset("557,663,711", "UMTS at rate 1/3"),
    "dab": Preset("133,171,145,133", "DAB; give the channel's pattern"),
    "gsm": Preset("23,33", "GSM full rate and control channels"),
    **{
        f"gsm-{name}": Preset(use=f"GSM's AMR at {name[4:]} kbit/s", **mode._asdict())
        for name, mode in amr.MODES.items()
    },
    "m17": Preset(
        "23,35",
        "M17: link setup (p1), stream (p2), packet (p3)",
        {"p1": "1" + "1011" * 15, "p2": "111111111110", "p3": "11111110"},
    ),
    "wspr": Preset("21262405517,34217103047", "WSPR, JT4 and JT9", distance=28),
    **{f"k{k}": Preset(generators, "best known") for k, generators in _BEST_KNOWN.items()},
    **{
        f"k{k}": Preset(generators, "optimum distance profile", distance=distance)
        for k, (generators, distance) in _FOR_SEARCHES.items()
    },
}

_OTHER_NAMES = {
    "wifi": "802.11",
    "wimax": "802.16",
    "dvb-t": "dvb-s",
    "voyager": "nasa-dsn",
    "ccsds-nasa-dsn": "nasa-dsn",
    "jt4": "wspr",
    "jt9": "wspr",
    **{f"gsm-amr-{name[4:]}": f"gsm-{name}" for name in amr.MODES if name.startswith("afs")},
}
#: Standards that have one code for each rate.
_OTHER_CODES = {("umts", "1/3"): "umts-1/3"}
#: Names that are close to a preset's, or often asked for, and why they have no preset.
_BEYOND_LIMITS = {
    r"(gsm|tch)?[-/]?(amr|afs|ahs).*": "is none of AMR's modes, each of which has a recursive code "
    f"of its own; choose from gsm-{', gsm-'.join(amr.MODES)}",
    r"k[0-9]+": "is not in our tables; choose from k3 to k26, or k32, or give generators",
    r"dvb-?[st]2x?|.*(ldpc|turbo|polar).*": "is not a plain convolutional code, as it must be",
}


def is_wifi(code: str) -> bool:
    """Whether ``code`` names Wi-Fi. Its generators alone do not, as other standards share them."""
    name = code.strip().lower()
    return _OTHER_NAMES.get(name, name) == "802.11"


def find_preset(text: str, rate: str | None = None) -> Preset | None:
    """The preset called ``text``, or None if ``text`` looks like generators."""
    name = text.strip().lower()
    name = _OTHER_CODES.get((name, rate or ""), _OTHER_NAMES.get(name, name))
    if name in PRESETS or re.search("[,: ]", name):
        return PRESETS.get(name)
    for pattern, reason in _BEYOND_LIMITS.items():
        if re.fullmatch(pattern, name):
            raise InputError(f"code {text} {reason}")
    meant = _misspelt(name, rate)
    hint = f"did you mean {meant}? Give" if meant else "give"
    raise InputError(
        f"no code is called {text!r}; {hint} a name from `viterbium list codes`, "
        "or two or more octal generators such as 171,133"
    )


def _misspelt(name: str, rate: str | None) -> str | None:
    """The name that ``name`` may be a slip for, among those that have ``rate``."""
    # AMR's many modes resemble any name that starts with gsm, and have a message of their own.
    names = [each for each in (*PRESETS, *_OTHER_NAMES) if not each.startswith("gsm-")]
    for known in difflib.get_close_matches(name, names):
        # A known name with more after it is rather another mode of that standard.
        if name.isdigit() or name.startswith(f"{known}-"):
            return None
        with suppress(InputError):
            find_code(known, rate)
            return known
    return None


def find_code(name: str, rate: str | Fraction | None = None) -> tuple[Code, Puncture]:
    """The code with a name from ``viterbium list codes``, and its pattern for ``rate``.

    Examples
    --------
    >>> code, puncture = find_code("dvb-s", "3/4")
    >>> str(code), str(puncture)
    ('171,133', '110110')
    """
    rate = None if rate is None else str(rate)
    if (preset := find_preset(str(name), rate)) is None:
        raise InputError(f"no code is called {name!r}; Code.parse reads generators")
    return preset.at_rate(rate)
