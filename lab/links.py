"""Links from options and from files: TOML, a manifest or a report."""

import json
import tomllib
from pathlib import Path
from typing import Any

from viterbium.lab.choices import (
    Choices,
    chosen_options,
    declared,
    link_options,
    nearest,
    stage_kinds,
)
from viterbium.lab.formats.patterns import is_pattern
from viterbium.lab.keys import OTHER_KEYS, RENAMED
from viterbium.lab.modes import text_of_mode
from viterbium.sim_model import Description, InputError, Link
from viterbium.sim_model.stages.interleave import is_interleaver
from viterbium.toolchain.files import note_inputs, one_run

NAMED_LINKS = Path(__file__).with_name("named_links")
_LONGEST_FILE = 1 << 20
#: Bytes in a manifest or a report. A report takes about 150 for each frame.
_LARGEST_STORED = 1 << 30
#: A manifest's keys that are options of the same name.
_BUILT_WITH = ("core", "family", "symbol_format", "board", "baud", "tester", "device", "word_bits")


def make_link(file: str | Path | None = None, /, **options: Any) -> Link:
    """The link that the command's options describe, with ``_`` for ``-`` in their names.

    ``file`` is a link's name, a TOML file of such options, a manifest or a report; ``options``
    override it. Of a file's other keys, those for reading a capture, for choosing its frames and
    for the channel become the defaults of the functions that are given this link.

    Examples
    --------
    >>> link = make_link(code="ccsds", align="auto", sync_word="1ACFFC1D", frame=2040)
    >>> [stage.name for stage in link.stages]
    ['quantise', 'align', 'decode', 'lock', 'weigh', 'judge']
    """
    known = link_options()
    for name in options.keys() - set(known):
        hint = "give it to the function that uses the link" if name in OTHER_KEYS else ""
        raise InputError(f"a link has no option {name!r}; {hint or nearest(name, known)}")
    with one_run() as files:
        stored = {} if file is None else read_options(file)
        own = {k: v for k, v in stored.items() if k in (*known, "mode")}
        choices = Choices(**options).over(own)
        link = choices.link()
    link.files.extend(files.read)
    link.origin.update({k: v for k, v in stored.items() if k not in known} | choices.given)
    return link


def named_links() -> dict[str, str]:
    """Each name, with its file's opening comment."""
    return {
        path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for path in sorted(NAMED_LINKS.glob("*.toml"))
    }


def read_options(file: str | Path) -> dict[str, Any]:
    """The options in a link's file, a manifest or a report, by their Python names."""
    path, names = Path(file), named_links()
    if str(file).lower() in names:  # a folder of that name is ./NAME
        path = NAMED_LINKS / f"{str(file).lower()}.toml"
    elif path.is_dir():
        path /= "manifest.json"
    elif not path.exists() and str(file) == path.stem:
        hint = nearest(str(file).lower(), names, "give a name from `list links`, or a TOML file")
        raise InputError(f"no link or file is called {str(file)!r}; {hint}")
    try:
        with path.open(encoding="utf-8-sig") as opened:
            note_inputs(path)
            text = opened.read(_LONGEST_FILE + 1)
            if is_stored := text.lstrip().startswith("{"):
                if path.stat().st_size > _LARGEST_STORED:
                    raise InputError(
                        f"{path} is over {_LARGEST_STORED:,} bytes, too large to take a link "
                        "from; use the report of a shorter run"
                    )
                text += opened.read()
    except OSError as error:
        raise InputError(f"cannot read link {path}: {error.strerror}; check the path") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as that") from None
    return _stored(path, text) if is_stored else _typed(path, text)


def _typed(path: Path, text: str) -> dict[str, Any]:
    if len(text) > _LONGEST_FILE:
        raise InputError(f"{path} is over {_LONGEST_FILE:,} characters, too long for a link's file")
    try:
        table = tomllib.loads(text)
    except (RecursionError, ValueError) as error:
        raise InputError(
            f'{path} is not TOML: {error}; write a line such as code = "171,133" for each option'
        ) from None
    if not table:
        raise InputError(f'{path} holds no options; write a line such as code = "171,133"')
    known, options = {*link_options(), *OTHER_KEYS}, {}
    for key, value in table.items():
        if isinstance(value, dict):
            raise InputError(
                f"{path} has a table, [{key}]; a link's file has none, so drop that line"
            )
        name = key.lower().replace("-", "_")
        if name.startswith("no_") and name not in known and isinstance(value, bool):
            name, value = name.removeprefix("no_"), not value
        if name not in known and name not in RENAMED:
            hint = nearest(key.lower(), [each.replace("_", "-") for each in known])
            raise InputError(f"{path} has a key {key!r}, which is no option; {hint}")
        if name in options:
            raise InputError(f"{path} gives {key} twice; keep one")
        options[name] = value
    if (lanes := options.pop("paired_lanes", 1)) != 1:  # either kind of lanes could be 1
        options["lanes"] = lanes
    for old in options.keys() & RENAMED.keys():
        if RENAMED[old] in options:
            raise InputError(f"{path} gives {old} twice, once by its new name; keep that one")
        options[RENAMED[old]] = options.pop(old)
    for name in options.keys() & {"decoder", "termination"}:
        options[name] = options[name].lower() if isinstance(options[name], str) else options[name]
    for name in options.keys() & {"frame", "max_frame", "soft_bits", "constraint_length"}:
        if isinstance(options[name], str) and options[name].strip().isdecimal():
            options[name] = int(options[name][:20])
    for name in options.keys() & _text_options():
        if not isinstance(options[name], str):  # TOML has read its digits in another base
            key = name.replace("_", "-")
            raise InputError(
                f'in {path}, {key} takes text; put its value in quotes, as {key} = "..."'
            )
    if "interleaver" in options and not is_interleaver(options["interleaver"]):
        options["interleaver"] = path.parent / options["interleaver"]
    if isinstance(options.get("positions"), str):
        options["positions"] = path.parent / options["positions"]
    if "puncture" in options and not is_pattern(options["puncture"]):
        options["puncture"] = str(path.parent / options["puncture"])
    return options


def _text_options() -> set[str]:
    fields = declared(stage_kinds())
    own = {name for name, uses in fields.items() if uses[0].metadata["parse"] is str}
    return own | {"code", "feedback", "rate", "puncture", "crc", "generators"}


def _unless_a_frame(entry: dict[str, Any]) -> dict[str, Any] | None:
    """A report's frames say nothing of its link, and would fill the memory."""
    return None if "crc_ok" in entry else entry


def _bit_order(stored: dict[str, Any]) -> str:
    """Release 33cad7e stored none: its words, pins and output files had the top bit first."""
    has_bytes = stored.keys() & {"word_bits", "frames"} or stored.get("wiring")
    return stored.get("bit_order") or ("msb" if has_bytes else "")


def _stored(path: Path, text: str) -> dict[str, Any]:
    """A manifest's or a report's."""
    stage_kinds()
    try:
        stored = json.loads(text, object_hook=_unless_a_frame)
        is_newer = stored["format_version"] > 1
        description = stored["description"]
        if "word_bits" in description:  # a CRC core's
            options = {"axi_byte_order": False} | description  # as release 33cad7e meant it
        elif "modes" in stored:
            options = {key: description[key] for key in ("soft_bits", "status")}
            options["mode"] = [text_of_mode(Description.from_dict(m)) for m in stored.pop("modes")]
            options["bit_order"] = _bit_order(stored) or None
            stored.pop("patterns", None)
            for stage in stored.get("link", {}).get("stages", ()):
                options |= {key: value for key, value in stage.items() if key != "name"}
            if "link" in stored:
                options["bit_order"] = stored["link"].get("bit_order")
        elif "link" in stored:
            options = chosen_options(Link.from_dict(stored["link"]))
        else:
            link = Link(Description.from_dict(description), bit_order=_bit_order(stored))
            options = chosen_options(link)
        options |= {key: stored[key] for key in _BUILT_WITH if key in stored}
        # Another `core` must not inherit the default name.
        if stored.get("module") != f"viterbium_{stored.get('core')}".replace("-", "_"):
            options["name"] = stored.get("module")
        options |= {"reset_low": stored.get("reset") == "rst_n" or None}
        options |= {
            key: bool(stored.get(key)) or None for key in ("hierarchy", "registers", "wide")
        }
        options |= {"pattern": stored.get("patterns") or None}
        if wiring := stored.get("wiring"):
            connectors = dict.fromkeys(place.partition(":")[0] for place in wiring.values())
            options |= {"input": stored["input"], "pin_bits": len(wiring) - 1}
            options["connector"] = ",".join(connectors)
        if modulations := stored.get("modulations"):
            options["modulation"] = modulations[0] if len(modulations) == 1 else modulations
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        raise InputError(
            f"{path} is no manifest or report of Viterbium's; check the path"
        ) from None
    if is_newer:
        raise InputError(f"{path} is from a newer Viterbium; upgrade")
    return {name: value for name, value in options.items() if value is not None}
