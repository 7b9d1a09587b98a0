"""A table of bits or numbers in text, by the rules in docs/formats.md."""

import logging
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from viterbium.lab.formats.cells import WORD, plain, separator_of, split, to_numbers, trimmed
from viterbium.lab.formats.heading import column_names, count_heading
from viterbium.lab.formats.lines import read_lines
from viterbium.lab.formats.names import ALL_COLUMNS, TextLayout
from viterbium.lab.formats.source import Source
from viterbium.sim_model import InputError
from viterbium.sim_model.base.arrays import Bits, Reals

log = logging.getLogger(__name__)


_SAMPLE_CHARACTERS, _SAMPLE_DIGITS = 1 << 18, 512  # what shows the form of a file, and of a pipe
_I_AND_Q = (("i", "q"), ("re", "im"), ("real", "imag"))
_ZERO_FRACTION = re.compile(r"(?i)(?<=[01])(\.0*+(e[-+]?0++)?|e[-+]?0++)(?![\w.])")
_FIX = "correct it, or give `heading_rows`, `columns`, or for a plain list `columns='all'`"
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")


class TextFile:
    """A table of values. With ``only_bits``, a pipe is not kept waiting to show its form."""

    def __init__(self, source: Source, layout: TextLayout, only_bits: bool = False) -> None:
        self._name, self._columns, skip = source.name, layout.columns, layout.heading_rows
        live = source.size is None and not layout.columns
        self._rest = read_lines(source, 2048 * live, live_bits=live and only_bits)
        sample, enough = "", _SAMPLE_DIGITS if source.size is None else _SAMPLE_CHARACTERS
        for piece in self._rest:
            sample, enough = sample + piece, enough - sum(map(str.isdigit, piece))
            is_bits = live and only_bits and re.search("[01]{12}", piece)
            if is_bits or enough <= 0 or len(sample) >= _SAMPLE_CHARACTERS:
                break
        lines = sample.split("\n")
        count = count_heading(lines, self._columns or ()) if skip is None else skip
        if count >= len(lines):
            raise InputError(f"the start of {self._name} has no line {count}; lower `heading_rows`")
        for n, line in enumerate(lines[:count], 1):
            if skip is None and WORD.search(plain(line)):
                log.info("%s, line %d: %r is taken for a heading", self._name, n, line[:40])
        self._line, self._sample = count + 1, "\n".join(lines[count:])
        self._decimal_commas = self._has_decimal_commas(body := plain(self._sample))
        self._separator = separator_of(self._with_points(body))
        self._top = [row for row in self._rows(self._sample) if any(row)] or [[]]
        names = column_names(lines[:count], self._top[0], self._separator)
        # Elsewhere, a separator at the end of a line may stand before an empty cell.
        self._may_trail = bool(names or self._columns or re.search(r"[\[{]", sample))
        self._has_heading = bool(names) or skip is not None
        #: The values in a row; 0 until one has been read.
        self.width = 0
        if names[1:] and self._columns is None:
            self._columns, self.width = self._i_and_q(names), len(names)
        self.holds_bits = _holds_bits(" ".join(chain(*map(self._chosen, self._top))))

    def refuse_ambiguous(self) -> None:
        """Refuse pandas's numbers for columns, a column of counts or times, and thousands."""
        if _holds_bits(" ".join(chain(*self._top))):
            return
        values = [*chain(*map(self._chosen, self._top))]
        pointed = [value for value in values if "." in value]
        if 0 < 2 * len(pointed) < len(values) - 16 and all(map(_THOUSANDS.fullmatch, pointed)):
            raise self._error(self._line, f"{pointed[0]!r} may mark thousands; save plain numbers")
        top, below = [cell for cell in self._top[0] if cell], self._top[1:12]
        if below and not self._has_heading and top == [*map(str, range(len(top)))]:
            skip, read = (f"`heading_rows={self._line - n}`" for n in (0, 1))
            fix = f"give {skip} to skip it, or {read} to read it"
            fix += "" if self._top[0][0] else ", and `columns` to leave out the rows' numbers"
            raise self._error(self._line, f"{','.join(top)[:40]!r} may number the columns; {fix}")
        columns = zip(*below, strict=False) if top[1:] and self._columns is None else ()
        for n, column in enumerate(columns, 1):
            steps = np.diff(to_numbers(" ".join(column)))
            if len(steps) >= 6 and steps[0] > 0 and np.allclose(steps, steps[0], 0.1, 0):
                raise self._error(self._line, f"column {n} numbers its rows; give other `columns`")

    def numbers(self) -> Iterator[Reals]:
        """Every number, row by row."""
        for text in self._values():
            if not np.isfinite(values := to_numbers(text)).all():
                found = re.finditer(r"[^ \n]+", text)
                wrong = next(v for v in found if not np.isfinite(to_numbers(v[0])).all())
                fix = "correct it, remove marks between thousands, or see `columns`, `heading_rows`"
                raise self._error(wrong, f"{wrong[0][:20]!r} is not a finite number; {fix}")
            yield values

    def bits(self) -> Iterator[Bits]:
        """Every 0 and 1, whether they stand apart or together."""
        for text in (_ZERO_FRACTION.sub("", text) for text in self._values()):
            if wrong := re.search(r"[^01\s]", text):
                near = text[max(0, wrong.start() - 8) : wrong.end() + 8]
                fix = "correct it, or see `heading_rows`, `columns` and `format`"
                raise self._error(wrong, f"{wrong[0]!r} is not a bit, in {near!r}; {fix}")
            yield np.frombuffer("".join(text.split()).encode(), np.uint8) & np.uint8(1)

    def _error(self, line: re.Match[str] | int, problem: str) -> InputError:
        """``line`` is a number, or a match in the current piece."""
        n = line if isinstance(line, int) else self._line + line.string.count("\n", 0, line.start())
        return InputError(f"{self._name}, line {n}: {problem}")

    def _missing(self, line: int) -> InputError:
        return self._error(line, f"a value is missing; {_FIX}")

    def _has_decimal_commas(self, body: str) -> bool:
        """Whether every comma stands within a number, and could not be a separator."""
        found = [w for word in re.findall(r'[^\s;"]+', body) if "," in (w := word.strip(","))]
        if not found or not all(re.fullmatch(r"(?i)[-+]?\d++,\d++(e[-+]?\d+)?", w) for w in found):
            return bool(self._columns) and ";" in body  # another column may hold words
        # Another separator is in use, or whole numbers would have to be written -0 and 05.
        is_sure = re.search(r'[;"]|\d,?[ \t]+[-+\d]|-0,|,0\d', body)
        if (",1" in body and _holds_bits(body)) or (not is_sure and self._columns is not None):
            return False
        if not is_sure:
            fix = "give `columns='1,2'` for two, or save the file with decimal points"
            raise self._error(self._line, f"{found[0]} could be one number or two; {fix}")
        if all(map(_THOUSANDS.fullmatch, found)):
            raise self._error(self._line, f"{found[0]!r} may mark thousands; save plain numbers")
        return True

    def _i_and_q(self, names: list[str]) -> tuple[int, ...]:
        lower = [name.lower() for name in names]
        pair = [lower.index(name) + 1 for p in _I_AND_Q if set(p) <= set(lower) for name in p]
        if len(pair) == len(names) == 2:
            return tuple(pair)
        fix = "choose by number, as in `columns='{},{}'`, or give all".format(*pair or (1, 2))
        raise self._error(self._line - 1, f"its columns are named {str(names)[1:-1][:200]}; {fix}")

    def _with_points(self, text: str) -> str:
        return re.sub(r",(?<=\d,)(?=\d)", ".", text) if self._decimal_commas else text

    def _rows(self, text: str) -> list[list[str]]:
        rows = split(self._with_points(plain(text)), self._separator)
        if len(rows) <= text.count("\n"):
            raise self._error(self._line, "from here on, a quote is open; close it")
        return rows

    def _chosen(self, row: list[str]) -> list[str]:
        """The cells to read, of which any may be empty."""
        if self._columns:  # a cell of two words must not become two values
            return ["".join(row[n - 1 : n]).replace(" ", "\xa0") for n in self._columns]
        return [value for cell in trimmed(row) for value in cell.split(" ") if value or not cell]

    def _values(self) -> Iterator[str]:
        """Each piece with only spaces between values; ``_line`` is then its first line."""
        gap: InputError | None = None  # for a short row, which is a fault only if more follows
        blank = 0  # so is an empty line, in a table of one column
        count = 0  # of the row's values so far, as a long row comes in several pieces
        for piece in chain([self._sample], self._rest):
            rows, texts = self._rows(piece), []
            for n, (row, line) in enumerate(zip(rows, piece.split("\n"), strict=True), self._line):
                values = self._chosen(row) if any(row) else []
                texts.append(" ".join(values))
                is_whole = len(texts) < len(rows)
                if values and (gap or "" in values):
                    raise gap or self._missing(n)
                if values and self._columns and not is_whole:
                    raise self._error(n, "the row is too long for `columns`; drop that option")
                count += len(trimmed(row) if self._columns else values)
                if not is_whole or self._columns == ALL_COLUMNS:
                    continue
                ends_empty = row[1:] and not row[-1] and self._separator != " "
                if ends_empty and not (self._may_trail and WORD.search(line)):
                    gap = gap or self._missing(n)
                if not count:
                    blank = blank or n * (not WORD.search(line))
                    continue
                self.width = self.width or count
                if blank and self.width == 1 and not re.fullmatch("[01]{2,}", texts[-1]):
                    raise self._missing(blank)
                if count > self.width:
                    raise self._error(n, f"it has {count} values, and others {self.width}; {_FIX}")
                gap, blank, count = self._missing(n) if count < self.width else gap, 0, 0
            yield "\n".join(texts)
            self._line += len(rows) - 1


def read_numbers(source: Source, most: int, what: str) -> tuple[list[float], int]:
    """All of a small table that no option describes, and how many numbers a row has."""
    numbers: list[float] = []
    try:
        for more in (table := TextFile(source, TextLayout())).numbers():
            if len(numbers := numbers + more.tolist()) > most:
                raise InputError(f"{source.name} has over {most:,} numbers")
    except InputError as error:  # its advice is about the options for a file of symbols
        cause = str(error).rsplit("; ", 1)[0]
        raise InputError(f"{cause}; write only {what}, in one row or one column") from None
    return numbers, table.width


def _holds_bits(text: str) -> bool:
    """Soft values have signs, or are seldom 0 and 1. A few strays among bits are mistakes."""
    strays = [word for word in WORD.findall(_ZERO_FRACTION.sub("", text)) if word.strip("01")]
    return 4 * len(strays) <= text.count("1") and not any(word[0] == "-" for word in strays)
