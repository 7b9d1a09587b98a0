"""Bits and numbers in text, as people and spreadsheets save it, in bounded memory."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from viterbium.scripts.formats.source import Source
from viterbium.sim_model import InputError
from viterbium.sim_model.arrays import Bits, Reals

_PIECE_BYTES = 1 << 18
_SAMPLE_CHARACTERS = 2048  # of a pipe; a file's first piece is seen whole
_TIDY = str.maketrans(
    dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u202f\u2009[](){}", " ")
    | dict.fromkeys("'\u201c\u201d\u2018\u2019", '"')
    | dict.fromkeys("\ufeff\u200b\x1a")
    | {"\t": ";", "|": ";"}
)
_COMMENT = re.compile(r"(#|(?<![0-9])%|//)[^\n]*")
_FIELD = re.compile(r'[^\s;"]+')
_TOKEN = re.compile(r'[^\s;",]+')
_NUMBER = re.compile(r"(?i)[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|nan|inf|infinity)")
_NOT_A_WORD = re.compile(r"(?i)[-+.]*([0-9]|(nan?|inf|infinity|true|false)$)")
_GAP = re.compile(r'[^\s;,"][ "]*[;,][ "]*[;,][ ";,]*[^\s;,"]')


def _characters(source: Source) -> Iterator[str]:
    """Decode UTF-8 or UTF-16, with any line ending turned into a newline."""
    data = source.read_exactly(2)
    wide = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}.get(data)
    decoder = codecs.getincrementaldecoder(wide or "utf-8")(errors="replace")
    after_return = False
    while True:
        more = source.read(_PIECE_BYTES)
        text, data = decoder.decode(data + more, final=not more), b""
        if "\0" in text:
            raise InputError(f"{source.name} is not text; give its --format, such as s8 or f32")
        ends_in_return = text.endswith("\r")
        text = text.removeprefix("\n") if after_return else text
        after_return = ends_in_return
        yield text.replace("\r\n", "\n").replace("\r", "\n").translate(_TIDY)
        if not more:
            return


def _is_heading(line: str) -> bool:
    tokens = _TOKEN.findall(_COMMENT.sub("", line))
    words = [not _NOT_A_WORD.match(token) for token in tokens]
    numbers = len(words) - sum(words)
    return not tokens or (words[0] and numbers <= 8) or sum(words) > numbers


class TextFile:
    """Text with its headings and comments gone, and with nothing but spaces between values."""

    def __init__(self, source: Source) -> None:
        self._name, self._line = source.name, 1
        self._rest = _characters(source)
        self._sample, headings = "", True
        for text in self._rest:
            self._sample += text
            while headings and "\n" in self._sample:
                line, after = self._sample.split("\n", 1)
                if headings := _is_heading(line):
                    self._sample, self._line = after, self._line + 1
            if len(self._sample) >= _SAMPLE_CHARACTERS:
                break
        data = _COMMENT.sub("", self._sample)
        self._refuse_row_numbers(data)
        #: Whether it begins as bits would, and not as soft values.
        self.holds_bits = bool(re.fullmatch(r'(?i)(?:[01\s;,"]|\.0*+(?![0-9])(?:e\+0+)?)*+', data))
        self._decimal_commas = (";" in data or not self.holds_bits) and self._sniff_commas(data)

    def _refuse_row_numbers(self, data: str) -> None:
        firsts = re.findall(r'(?m)^[ "]*([0-9]{1,9})[ "]*[ ;,][ "]*[-+.0-9]', data)[1:12]
        if len(firsts) >= 7 and (np.diff(np.array(firsts, int)) == 1).all():
            raise InputError(f"the first column of {self._name} numbers its rows; save it without")

    def _sniff_commas(self, data: str) -> bool:
        """Whether a comma is a decimal mark, and not a separator."""
        fields = [field.strip(",") for field in _FIELD.findall(data)]
        inside = [field for field in fields if "," in field]
        if not inside or not all(re.fullmatch(r"(?i)[-+]?\d+,\d+(e[-+]?\d+)?", f) for f in inside):
            return False
        if "." in data:
            return False
        lines = data.strip().split("\n")
        if '"' in data or any(len(_FIELD.findall(line)) > 1 or ";" in line for line in lines):
            return True
        # One comma a line: no second column is written 05 or follows -0, or is never negative.
        if (
            any(re.search(r"^-0,|,0\d", f) for f in inside)
            or sum(f[0] == "-" for f in inside) >= 16
        ):
            return True
        raise InputError(
            f"{self._name}, line {self._line}: {inside[0]} could be one number or two; save the "
            "file with decimal points, or with semicolons between its columns"
        )

    def _pieces(self, *, may_split_values: bool) -> Iterator[str]:
        """Yield whole values. While a piece is out, ``_line`` is its first line."""
        held = ""
        separators = " ;\n" if self._decimal_commas else " ;\n,"
        for text in chain([self._sample], self._rest, ["\n"]):
            held += text
            line_start = held.rfind("\n") + 1
            comment = _COMMENT.search(held, line_start)
            cut = comment.start() if comment else max(map(held.rfind, separators))
            cut = len(held) if held.endswith("\n") else max(cut, 0)
            if may_split_values and not comment and not held[cut + 1 :].strip("01"):
                cut = max(cut, len(held) - 1) if len(held) - cut > 2 else cut
            piece, held = _COMMENT.sub("", held[:cut]), "#" if comment else held[cut:]
            if len(held) > _PIECE_BYTES:
                raise self._error(held, 0, f"{held[:20]}... is not a number; check --format")
            if gap := _GAP.search(piece.replace(",", ".") if self._decimal_commas else piece):
                raise self._error(piece, gap.start(), "a value is missing; write 0 for an erasure")
            tidy = re.sub(r"(?<=\d),(?=\d)", ".", piece) if self._decimal_commas else piece
            yield tidy.replace(",", " ").replace(";", " ").replace('"', " ")
            self._line += piece.count("\n")

    def _error(self, piece: str, index: int, problem: str) -> InputError:
        line = self._line + piece.count("\n", 0, index)
        return InputError(f"{self._name}, line {line}: {problem}")

    def _values(self, piece: str, what: str) -> Reals:
        try:
            values = np.array(piece.split(), float)
            if np.isfinite(values).all() and "_" not in piece:
                return values
        except ValueError:
            pass
        for token in _TOKEN.finditer(piece):
            if not _NUMBER.fullmatch(token[0]) or not np.isfinite(float(token[0])):
                problem = f"{token[0][:20]!r} is not {what}; correct it, or check --format"
                raise self._error(piece, token.start(), problem)
        raise AssertionError("float() took no token that the pattern does not")

    def numbers(self) -> Iterator[Reals]:
        """Every number, row by row."""
        for piece in self._pieces(may_split_values=False):
            yield self._values(piece, "a finite number")

    def bits(self) -> Iterator[Bits]:
        """Every 0 and 1, whether they stand apart or together."""
        for piece in self._pieces(may_split_values=True):
            piece = re.sub(r"(?i)(?<=[01])\.0*(e\+0+)?(?!\S)", "", piece) if "." in piece else piece
            if wrong := re.search(r"[^01\s]", piece):
                problem = f"{wrong[0]!r} is not a bit; for soft values give --format text"
                raise self._error(piece, wrong.start(), problem)
            yield np.frombuffer("".join(piece.split()).encode(), np.uint8) & np.uint8(1)


def read_hex(source: Source) -> Iterator[Bits]:
    """The bits of hexadecimal digits, top bit first."""
    line = 1
    for text in _characters(source):
        if wrong := re.search(r'[^0-9a-fA-F\s;,"]', text):
            line += text.count("\n", 0, wrong.start())
            raise InputError(f"{source.name}, line {line}: {wrong[0]!r} is not a hexadecimal digit")
        line += text.count("\n")
        digits = "".join(_TOKEN.findall(text))
        data = np.frombuffer(bytes.fromhex(digits + "0" * (len(digits) % 2)), np.uint8)
        yield np.unpackbits(data)[: 4 * len(digits)]
