"""Verilog's names for the parts and wires, after their Python ones."""

import re
from functools import cache
from itertools import groupby

from pygments.lexers import SystemVerilogLexer
from pygments.token import Name, Text

from viterbium.toolchain.verilog.netlist import Part, Wire

#: Keywords and built-in classes that Pygments takes for names.
_ALSO_RESERVED = frozenset("class endclass extends mailbox process semaphore std".split())


@cache
def is_reserved(word: str) -> bool:
    """Whether Verilog or SystemVerilog has a use of its own for ``word``."""
    kinds = {kind for kind, _ in SystemVerilogLexer().get_tokens(word)}
    return word in _ALSO_RESERVED or not all(kind in Name or kind in Text for kind in kinds)


class Namespace:
    """Gives out names, each only once."""

    def __init__(self, *taken: str) -> None:
        self._taken, self._counts = set(taken), dict[str, int]()

    def claim(self, wanted: str) -> str:
        """``wanted``, with a number after it if need be."""
        name = wanted = wanted if wanted[0].isalpha() else f"n{wanted}"
        while name in self._taken or ("_" not in name[-2:] and is_reserved(name)):
            self._counts[wanted] = self._counts.get(wanted, 0) + 1
            name = f"{wanted}_{self._counts[wanted]}"
        self._taken.add(name)
        return name


def joined(*words: object) -> str:
    """The words as one identifier."""
    return "_".join(re.findall("[A-Za-z0-9]+", " ".join(map(str, words)))) or "value"


def kind_of(part: Part) -> str:
    """The name of a part's class, in lower case."""
    if part.component is None:
        return part.name or "part"
    words = re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z0-9]+", type(part.component).__name__)
    return joined(*words).lower()


def instance_name(part: Part) -> str:
    """The submodule's name, or for one that has none its class's."""
    if part.name or not part.parent:
        return joined(part.name)
    alike = [
        each for each in part.parent.children if not each.name and kind_of(each) == kind_of(part)
    ]
    return kind_of(part) + f"_{alike.index(part)}" * (len(alike) > 1)


def name_within(part: Part, wire: Wire) -> str:
    """What the Python code of ``part`` calls ``wire``."""
    if member := part.members.get(id(wire.signal)):
        return joined(*member, *wire.path)
    for child in part.children:
        if child in wire.part.lineage() or id(wire.signal) in child.members:
            return joined(instance_name(child), name_within(child, wire))
    # Amaranth calls a RAM's port that was given no name after its own local variable.
    return joined(wire.name.replace("signature__", "port__"), *wire.path)


def flat_name(wire: Wire) -> str:
    """``wire``'s name, after those of the parts that it lies in."""
    return in_parts(wire.part, name_within(wire.part, wire))


def in_parts(part: Part, name: str) -> str:
    """``name``, after those of ``part`` and of the parts that it lies in."""
    return joined(*(each for each, _ in groupby(map(instance_name, part.lineage()[1:]))), name)
