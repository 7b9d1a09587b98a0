"""No cell that we write can become a spreadsheet's formula."""

import csv
from pathlib import Path

import pytest

BER = "ber --code=-7,5 --ebn0=-1.5 --max-bits 2e3 --engine model --workers 1 -o a.json --csv a.csv"


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+A1", "'+A1"),
        ("-1+A1", "'-1+A1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("a;=1+1", "a;'=1+1"),
        ("K=3, soft-decision", "K=3, soft-decision"),
        ("-3", "-3"),
    ],
)
def test_text_stays_text_and_numbers_stay_numbers(viterbium, label, cell):
    result = viterbium(f"{BER} --label='{label}'")
    assert result.status == 0, result.err
    assert viterbium("plot a.json -o b.csv").status == 0
    for name in ("a.csv", "b.csv"):
        (row,) = csv.DictReader(Path(name).read_text().splitlines())
        assert (row["curve"], row["code"], row["ebn0_db"]) == (cell, "'-7,5", "-1.5")
