"""A text file's lines, in pieces of bounded size."""

import re
from collections.abc import Iterator
from itertools import chain

import webencodings

from viterbium.lab.formats.source import Source
from viterbium.sim_model import InputError

PIECE_BYTES = 1 << 15
#: A spreadsheet's errors, such as #N/A, look like comments, and are not.
COMMENT = re.compile(r"(#(?!N/A|DIV/0!|[A-Z]+[!?])|%(?<![0-9]%)|//).*")
#: Typographic minus signs and quotes become plain ones, and invisible marks go.
_PLAIN = str.maketrans("\u2212\u2013|'\u201c\u201d\u2018\u2019", '--;"""""', "\ufeff\u200b\x1a")
#: Python's csv module ends a line with CR CR LF on Windows. A last CR waits for what follows.
_LINE_END = re.compile(r"\r\r?\n|\r(?!\r?\Z)")
#: Where to cut a long line, best first. A comma may be a decimal mark, so it comes second.
_SEAM = re.compile(r".*[^\s;,](?: *[;\t] *|,? +)(?=[^\s;,])|.*[^,],(?=[^,])|.*\w(?=\w{64})|.*")


def read_lines(source: Source, longest: int = 0, *, live_bits: bool = False) -> Iterator[str]:
    """Whole lines, or part of one that outgrows ``longest`` or is a run of ``live_bits``."""
    texts, _ = webencodings.iter_decode(iter(lambda: source.read(PIECE_BYTES), b""), "utf-8")
    held = ""
    for text in chain(texts, ["\n"]):
        held = _LINE_END.sub("\n", held + text.translate(_PLAIN))
        if "\0" in held:
            raise InputError(f"{source.name} is not text; give its `format`, such as s8 or f32")
        cut, settled = held.rfind("\n") + 1, len(held) - 16  # the end may be half of a #DIV/0!
        if live_bits and len(held) - cut > 12 and not held[cut:].strip("01"):
            cut = len(held)
        elif settled - cut > (longest or PIECE_BYTES):
            if (comment := COMMENT.search(held, cut)) and comment.start() < settled:
                held = held[: comment.start()] + "# " + held[-2:]
            elif seam := _SEAM.match(held, cut, settled):
                cut = seam.end()
        piece, held = held[:cut], held[cut:]
        yield piece
