"""A board holds the decoder, and the host runs the link's other stages around it."""

import pytest

from viterbium.lab import decode_file, encode_file, make_link
from viterbium.lab.choices import Choices
from viterbium.lab.engines import EngineChoice, board_link
from viterbium.sim_model import InputError

FRAMES = {"code": "k3", "frame": 48, "crc": "crc-16/xmodem"}
LINKS = {
    "the decoder's CRC": FRAMES,
    "the host's CRC": FRAMES | {"randomiser": "ccsds", "bit_order": "LSB"},
    "a stream": FRAMES | {"sync_word": "1ACFFC1D"},
    "a masked CRC": FRAMES | {"randomiser": "ccsds", "decoder": "list-viterbi"},
}


@pytest.mark.parametrize("options", LINKS.values(), ids=LINKS)
def test_a_board_built_for_a_links_decoder_serves_that_link(options):
    link = make_link(**options)
    assert board_link(Choices(**options), link.decoding) == link


def test_a_board_that_checks_a_crc_cannot_have_a_randomiser_behind_it():
    with pytest.raises(InputError, match="built with `crc`"):
        board_link(Choices(randomiser="ccsds"), make_link(**FRAMES).decoding)


@pytest.mark.parametrize("name", list(LINKS)[:2])
def test_a_board_gives_the_models_verdicts(tmp_path, name):
    link, symbols = make_link(**LINKS[name]), tmp_path / "in.s8"
    (tmp_path / "in.bits").write_text("11010010" * 4 * 12)
    encode_file(tmp_path / "in.bits", link, symbols, ebn0_db=3)
    board = EngineChoice.of("model", port="sim")
    found = decode_file(symbols, link, engine=board, all_frames=True)
    assert set(found.status["good"]) == {0, 1}
    assert found == decode_file(symbols, link, all_frames=True)
