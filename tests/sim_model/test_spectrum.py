"""Distance spectra against their textbook values."""

import pytest

from viterbium.sim_model import Code, Puncture
from viterbium.sim_model.codes.distance import distance_spectrum


@pytest.mark.parametrize(
    ("code", "pattern", "bit_errors"),
    [
        ("7,5", "1", {5: 1, 6: 4, 7: 12, 8: 32}),
        ("171,-133", "1", {10: 36, 12: 211, 14: 1404, 16: 11633}),
        ("133,171", "1110", {6: 3, 7: 70, 8: 285, 9: 1276}),
        ("133,171", "111001", {5: 42, 6: 201, 7: 1492, 8: 10469}),
    ],
)
def test_bit_errors_in_a_period(code, pattern, bit_errors):
    puncture = Puncture(pattern)
    terms = distance_spectrum(Code.parse(code), puncture)[:4]
    assert {t.distance: round(t.bit_errors * puncture.period(2)) for t in terms} == bit_errors
