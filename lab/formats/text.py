"""Bits and numbers in text, by the rules in docs/command.md."""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, takewhile

import numpy as np
import webencodings

from viterbium.lab.formats.names import TextLayout
from viterbium.lab.formats.source import Source
from viterbium.sim_model import InputError
from viterbium.sim_model.base.arrays import Bits, Reals

log = logging.getLogger(__name__)
csv.field_size_limit(max(csv.field_size_limit(), 1 << 19))  # a run of bits is one cell

PIECE_BYTES = 1 << 15
_PLAIN = str.maketrans("\u2212\u2013\t|'\u201c\u201d\u2018\u2019", '--;;"""""', "\ufeff\u200b\x1a")
_SPACED = str.maketrans('[](){};,"=', " " * 10)
#: A spreadsheet's errors, such as #N/A, look like comments, and are not.
COMMENT = re.compile(r"(#(?!N/A|DIV/0!|[A-Z]+[!?])|%(?<![0-9]%)|//).*")
#: Where to cut a long line, best first. A comma may be a decimal mark, so it comes second.
_SEAM = re.compile(r".*[^\s;,](?: *; *|,? +)(?=[^\s;,])|.*[^,],(?=[^,])|.*\w(?=\w{64})|.*")
_SAMPLE_CHARACTERS, _SAMPLE_DIGITS = 1 << 18, 512  # what shows the form of a file, and of a pipe
#: A value, whole or damaged. A date or a time is none.
_VALUE = re.compile(
    r"(?i)(?!\d+[-/:]\d)\W*\d|.?\.\d|#|[-+]?(nan?|n/a|none|null|inf(inity)?|true|false)$"
)
_ZERO_FRACTION = re.compile(r"(?i)(?<=[01])(\.0*+(e[-+]?0++)?|e[-+]?0++)(?![\w.])")
_WITH_COMMA = re.compile(r"[-+]?\d++,\d++([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MISSING = "a value is missing; write 0 for an erasure, or choose other `columns`"
_SHORT = "%s, line %d has too few values, which shifts the rest; write 0 for an erasure"
_BLANK = "%s, line %d is empty, and is skipped; if a value is missing there, write 0 for an erasure"


def _pieces(source: Source, longest: int, *, live_bits: bool = False) -> Iterator[str]:
    """Whole lines, or part of one that outgrows ``longest`` or is a run of ``live_bits``."""
    texts, _ = webencodings.iter_decode(iter(lambda: source.read(PIECE_BYTES), b""), "utf-8")
    newlines, held = io.IncrementalNewlineDecoder(None, translate=True), ""
    for text in chain(texts, ["\n"]):
        held += newlines.decode(text).translate(_PLAIN)
        if "\0" in held:
            raise InputError(f"{source.name} is not text; give its `format`, such as s8 or f32")
        cut, settled = held.rfind("\n") + 1, len(held) - 16  # the end may be half of a #DIV/0!
        if live_bits and len(held) - cut > 12 and not held[cut:].strip("01"):
            cut = len(held)
        elif settled - cut > longest:
            if (comment := COMMENT.search(held, cut)) and comment.start() < settled:
                held = held[: comment.start()] + "# "
            elif seam := _SEAM.match(held, cut, settled):
                cut = seam.end()
        piece, held = held[:cut], held[cut:]
        yield COMMENT.sub(" ", piece)


def _words(text: str) -> list[str]:
    return text.translate(_SPACED).split()


def read_hex(source: Source, frame: int | None = None) -> Iterator[Bits]:
    """Top bit first. A line just long enough for a ``frame`` is one, and loses its padding."""
    number, continued = 1, False
    for piece in _pieces(source, PIECE_BYTES + 2 * (frame or 0)):
        for line in io.StringIO(piece):
            words = [word.removeprefix("0x") for word in _words(line.lower())]
            digits, place = "".join(words), f"{source.name}, line {number}"
            if wrong := digits.strip("0123456789abcdef"):
                raise InputError(f"{place}: {wrong[0]!r} is not a hexadecimal digit")
            if {1, 2} == set(map(len, words[:-1])):
                raise InputError(f"{place}: some bytes have one digit and some two; write 0a for a")
            data = np.frombuffer(bytes.fromhex(digits + "0" * (len(digits) % 2)), np.uint8)
            bits = np.unpackbits(data)[: 4 * len(digits)]
            is_frame = frame and not continued and frame <= len(bits) <= frame + -frame % 8
            yield bits[:frame] if is_frame else bits
            number, continued = number + line.endswith("\n"), not line.endswith("\n")


class TextFile:
    """A table of values. With ``only_bits``, a pipe is not kept waiting to show its form."""

    def __init__(self, source: Source, layout: TextLayout, only_bits: bool = False) -> None:
        self._name, self._layout, self._columns = source.name, layout, layout.columns
        self._line, sample, live = 1, "", source.size is None and not layout.columns
        self._rest = _pieces(source, 2048 if live else PIECE_BYTES, live_bits=live and only_bits)
        digits, enough = 0, _SAMPLE_DIGITS if source.size is None else _SAMPLE_CHARACTERS
        for piece in self._rest:
            sample, digits = sample + piece, digits + sum(map(str.isdigit, piece))
            is_bits = live and only_bits and re.search("[01]{12}", piece)
            if is_bits or digits >= enough or len(sample) >= _SAMPLE_CHARACTERS:
                break
        self._sample = self._without_heading(sample, layout.heading_rows)
        self._decimal_commas = self._has_decimal_commas(self._sample)
        rows = self._rows(self._sample)
        self._fullest = max(rows, key=lambda row: len(row) - row.count(""))
        values = [found for row in rows if (found := " ".join(row).split())]
        self._refuse_numbering(values[:12], self._line == 1 and layout.heading_rows is None)
        self.holds_bits = _holds_bits(" ".join(chain(*values)))
        widths = Counter(map(len, values))
        #: The values in each row, if this is a table and no list that was wrapped.
        self._width = next((w for w, n in widths.items() if 1 < w <= 8 and n > len(values) / 2), 0)

    def numbers(self) -> Iterator[Reals]:
        """Every number, row by row."""
        for text in self._values():
            if not np.isfinite(values := _numbers(text)).all():
                wrong = next(v for v in re.finditer(r"\S+", text) if ~np.isfinite(_numbers(v[0])))
                fix = "correct it, choose other `columns`, or check `format`"
                raise self._error(wrong, f"{wrong[0][:20]!r} is not a finite number; {fix}")
            yield values

    def bits(self) -> Iterator[Bits]:
        """Every 0 and 1, whether they stand apart or together."""
        for text in (_ZERO_FRACTION.sub("", text) for text in self._values()):
            if wrong := re.search(r"[^01\s]", text):
                near = text[max(0, wrong.start() - 8) : wrong.end() + 8]
                fix = "correct it, or give `format='text'` for soft values or packed for bytes"
                raise self._error(wrong, f"{wrong[0]!r} is not a bit, in {near!r}; {fix}")
            yield np.frombuffer("".join(text.split()).encode(), np.uint8) & np.uint8(1)

    def _error(self, place: re.Match[str] | int, problem: str) -> InputError:
        """``place`` is a match in the current piece, or the index of a line in it."""
        index = place if isinstance(place, int) else place.string.count("\n", 0, place.start())
        return InputError(f"{self._name}, line {self._line + index}: {problem}")

    def _without_heading(self, sample: str, count: int | None) -> str:
        lines = sample.split("\n")
        if count is None:
            top = takewhile(lambda line: _may_be_heading(line, not self._columns), lines[:-1])
            titles = [(n, line) for n, line in enumerate(top, 1) if line.strip(' ;,"[{(')]
            count, last = titles[-1] if titles else (0, "")
            if titles and not _is_words(last, below=lines[count]):
                fix = f"skip it with `heading_rows={count}`, remove its words, or give `columns`"
                raise self._error(count - 1, f"{last[:40]!r} could be a heading or data; {fix}")
            for n, line in titles:
                log.info("%s, line %d: %r is taken for a heading", self._name, n, line[:40])
        if count >= len(lines):
            raise InputError(f"the start of {self._name} has no line {count}; lower `heading_rows`")
        self._line += count
        return "\n".join(lines[count:])

    def _has_decimal_commas(self, sample: str) -> bool:
        fields = [field.strip(",") for field in re.findall(r'[^][(){}\s;"]+', sample)]
        commas = [field for field in fields if "," in field]
        mark = re.search(r'"-?[1-9]\d{0,2},\d{3}\.\d+"|\d[\xa0\u202f\u2009]\d{3}\b', sample)
        if _holds_bits(sample) and (";" not in sample or ",1" in sample):
            return False
        if mark or (0 < len(commas) < len(fields) and all(map(_THOUSANDS.fullmatch, commas))):
            fix = "save the file with decimal points, and with no marks between thousands"
            raise self._error(mark or 0, f"{(mark or commas)[0]!r} may mark thousands; {fix}")
        if not commas or "." in sample or not all(map(_WITH_COMMA.fullmatch, commas)):
            return bool(self._columns) and ";" in sample  # another column may hold a date
        # With one comma a line: no second column is written 05, follows -0 or is never negative.
        is_sure = bool(re.search(r'[;"]|\d,? +[-+\d]|-0,|,0\d', sample)) or sample.count("-") >= 16
        if not is_sure and not self._columns:
            fix = "give `columns='1,2'` for two, or save the file with decimal points"
            raise self._error(0, f"{commas[0]} could be one number or two; {fix}")
        return is_sure

    def _refuse_numbering(self, rows: list[list[str]], may_have_heading: bool) -> None:
        """Refuse the numbers that pandas gives to rows and columns, and a column of times."""
        steps = np.diff(_numbers(" ".join(row[0] for row in rows[1:] if row[1:])))
        if len(steps) >= 6 and steps[0] > 0 and np.allclose(steps, steps[0]) and not self._columns:
            raise self._error(0, "the first column numbers its rows; name the others in `columns`")
        top, below = _words(self._sample.partition("\n")[0]), "".join(chain(*rows[1:]))
        if may_have_heading and below.strip("01") and top and top == [*map(str, range(len(top)))]:
            fix = "give `heading_rows=1` to skip it, or `heading_rows=0` to read it"
            doubt = self._error(0, f"{','.join(top)[:40]!r} may number the columns; {fix}")
            if top[1:] and "." in below:  # otherwise it may well be levels, or an erasure
                raise doubt
            log.warning("%s", doubt)

    def _rows(self, text: str) -> list[list[str]]:
        """The cells of each line. A lone number keeps its brackets, which may be a minus."""
        text = re.sub(r",(?<=\d,)(?=\d)", ".", text) if self._decimal_commas else text
        text = re.sub(r"(\([\d.]++\))|[][(){}]", lambda found: found[1] or " ", text)
        lines = (text if self._columns else text.replace('"', " ")).replace(",", ";").split("\n")
        rows = list(csv.reader(lines, delimiter=";", skipinitialspace=True))
        if self._columns and rows[len(lines) - 1 :] != [[]]:
            raise self._error(0, "from here on, a quote is open or a row is too long for `columns`")
        return [self._layout.select(row) for row in rows] if self._columns else rows

    def _values(self) -> Iterator[str]:
        """Each piece with only spaces between values; ``_line`` is then its first line."""
        spare = 0 if self._columns else self._fullest.count("")  # cells that every row leaves empty
        one_column = re.fullmatch(r"\s*+(?![01]{2,}\s*$)\S+\s*", " ".join(self._fullest))
        gap, blank = None, 0  # no faults unless data follows; blank is -1 once it has been named
        short = 0  # a row with too few values
        for piece in chain([self._sample], self._rest):
            rows = self._rows(piece)
            for index, (row, line) in enumerate(zip(rows, piece.split("\n"), strict=True)):
                is_whole, is_data = index < len(rows) - 1, any(row)
                lacks = is_whole and len(row) == len(self._fullest) and row.count("") > spare
                if is_data and (gap or (lacks and not row[0]) or ";;" in ";".join(row).strip(";")):
                    raise gap or self._error(index, _MISSING)
                if is_data and blank > 0:
                    log.warning(_BLANK, self._name, blank)
                    blank = -1
                if is_data and self._width:
                    if short:
                        log.warning(_SHORT, self._name, short)
                        self._width = 0
                    elif is_whole and len(" ".join(row).split()) < self._width:
                        short = self._line + index
                if (lacks and (is_data or self._columns)) or line == '""':
                    gap = gap or self._error(index, _MISSING)
                elif is_whole and not line.strip(";,") and (one_column or line):
                    blank = blank or self._line + index
            yield "\n".join(map(" ".join, rows))
            self._line += len(rows) - 1


def _numbers(text: str) -> Reals:
    try:
        return np.array(text.replace("_", "?").split(), float)  # float() would take 1_000
    except ValueError:
        return np.array([np.nan])


def _holds_bits(text: str) -> bool:
    """Soft values have signs, or are seldom 0 and 1. A few strays among bits are mistakes."""
    strays = [word for word in _words(_ZERO_FRACTION.sub("", text)) if word.strip("01")]
    return 4 * len(strays) <= text.count("1") and not any(word[0] == "-" for word in strays)


def _may_be_heading(line: str, by_first_word: bool) -> bool:
    is_bits = re.search(r"(?i)[01]{12}|^ *+([xzu][xzu01]++|[zu]) *$", line)  # or undefined ones
    starts_so = by_first_word and not any(map(_VALUE.match, _words(line)[:1]))
    return not is_bits and (starts_so or _is_words(line))


def _is_words(line: str, below: str = "") -> bool:
    """More words than values, and no array. "Run 7" is one word, unless 7 could be a row."""
    if not re.fullmatch(r"\s*+[-+]?\d{1,6}\s*", below):
        line = re.sub(r'(?<=[^\d\s;,".=])( ?[\[(]\d++[])]|[ =]++\d{1,9}(?![^\s;,"]))', "", line)
    values = [bool(_VALUE.match(word)) for word in _words(line)]
    is_array = re.search(r"[=(] *+[\[{][ \[{]*+[-+.\d]", line)
    return 2 * sum(values) < max(len(values), 1) and not is_array
