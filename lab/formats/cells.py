"""How a line of text falls into cells."""

import csv
import re

import numpy as np

from viterbium.lab.formats.lines import COMMENT
from viterbium.sim_model.base.arrays import Reals

csv.field_size_limit(max(csv.field_size_limit(), 1 << 19))  # a run of bits is one cell

WORD = re.compile(r'[^\s,;"]+')
_BRACKET = re.compile(r"(\([\d.]++\))|[][(){}]")  # (1.5) may mean -1.5, so it keeps its brackets


def plain(text: str) -> str:
    """Without comments and brackets."""
    return _BRACKET.sub(lambda found: found[1] or " ", COMMENT.sub("", text))


def separator_of(text: str) -> str:
    """A comma, which stands for semicolons too; or else a tab; or else a space."""
    return "," if "," in text or ";" in text else "\t" if "\t" in text else " "


def split(text: str, separator: str) -> list[list[str]]:
    """The cells of each line. There are fewer rows than lines if a quote stays open."""
    text = text.replace(";", ",").replace("\t", "\t" if separator == "\t" else " ")
    lines = text.replace("\r", "").split("\n")
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return [[cell.strip() for cell in row] for row in rows]


def trimmed(row: list[str]) -> list[str]:
    """Without the empty cells at its end."""
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def to_numbers(text: str) -> Reals:
    """The numbers between spaces, or one NaN if any is no number."""
    try:  # float() would take 1_000, and split() would part 1 234 at a no-break space
        return np.array(re.sub(r"_|[^\S \n]", "?", text).split(), float)
    except ValueError:
        return np.array([np.nan])
