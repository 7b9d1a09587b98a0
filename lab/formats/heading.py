"""Where a table's heading ends, and what it calls the columns."""

import re
from collections.abc import Sequence

import numpy as np

from viterbium.lab.formats.cells import WORD, plain, separator_of, split, to_numbers, trimmed
from viterbium.lab.formats.lines import COMMENT

#: A value, whole or damaged. A date or a time is none.
_VALUE = re.compile(r"(?i)(?!\d+[-/:]\d)\W*\d|.?\.\d|#|-?(nan?|n/a|none|null|true|false|[-?])$")
#: A run of bits, a simulator's undefined bits, or a program's array with its first value.
_DATA = re.compile(r"(?i)[01]{12}|^ *+([xzu][xzu01]++|[zu]) *$|[=(] *+[\[{][ \[{]*+[-+.\d]")


def count_heading(lines: list[str], columns: Sequence[int]) -> int:
    """The lines that are not all numbers. A damaged first row stays a row, to be refused."""
    filled = [(n, text) for n, line in enumerate(lines) if WORD.search(text := plain(line))]
    first = next((i for i, (_, text) in enumerate(filled) if _is_row(text, columns)), len(filled))
    end, row = (
        filled[first] if filled[first:] else (len(lines) - 1, filled[-1][1] if filled else "")
    )
    for n, text in reversed(filled[:first]):
        cells, like = (split(each.strip(), separator_of(row))[0] for each in (text, row))
        values = [bool(_VALUE.match(cell)) for cell in trimmed(cells)]
        has_value = any(values if len(values) <= len(like) + 1 else values[:1])
        if not has_value and not _DATA.search(COMMENT.sub("", lines[n])):
            break
        end = n
    return max((n for n, line in enumerate(lines[:end], 1) if WORD.search(line)), default=0)


def _is_row(line: str, columns: Sequence[int]) -> bool:
    cells = split(line.strip(" "), separator_of(line))[0]
    chosen = ["".join(cells[n - 1 : n]) or "?" for n in columns] or cells
    return not np.isnan(to_numbers(" ".join(WORD.findall(" ".join(chosen))))).any()


def column_names(heading: list[str], row: list[str], separator: str) -> list[str]:
    """The last line's cells, if ``row`` has as many. numpy writes them as a comment."""
    for comment_marks in ("", "#%/ "):
        lines = [text for line in heading if WORD.search(text := plain(line.lstrip(comment_marks)))]
        names = trimmed(split("".join(lines[-1:]), separator)[0])
        if len(trimmed(row)) <= len(names) <= len(row) and not any(map(_VALUE.match, names)):
            return names
    return []
