"""Protocol 2: the host against a simulated ULX3S, through a USB bridge and a bad cable."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks.bridge import Bridge, steps_a_second
from viterbium.boards import BoardEngine, LinkError, SimulatedPort
from viterbium.boards.bitstream.build import board_top
from viterbium.boards.bitstream.catalogue import find_board
from viterbium.boards.link.protocol import HELLO, Fault, Identity, Mode, Packet, PacketReader, State
from viterbium.boards.link.steps import packed_steps
from viterbium.boards.link.transfers import Transfer2
from viterbium.sim_model import ERASED, Code, Decoded, Description, decode, transmit

DESCRIPTION = Description(Code.parse("7,5"), soft_bits=3)


def noisy(*shape, erased=0.01):
    rng = np.random.default_rng(1)
    symbols = transmit(DESCRIPTION, rng.integers(0, 2, shape), ebn0_db=3, rng=rng)
    return np.where(rng.random(symbols.shape) < erased, ERASED, symbols)


def hasty(**options):
    """A bridge with no latency, for which the host waits a fiftieth as long."""
    port = Bridge(DESCRIPTION, latency=0, **options)
    port.wait_scale = 0.02
    return port


def test_steps_are_packed_as_the_page_says():
    symbols = np.array([[1, 2]] * 8 + [[7, ERASED], [ERASED, 4]])
    packed = packed_steps(DESCRIPTION, symbols, np.arange(10) == 9)
    assert packed.hex(" ") == "07 51 14 45 51 14 45 c1 3e 02"


def test_the_link_runs_at_3_mbaud_and_nine_tenths_of_it_carries_levels():
    port = Bridge(DESCRIPTION, latency=0.001)
    assert steps_a_second(port, noisy(1, 20_000, erased=0)) > 0.9 * 300_000 * 8 / 6
    assert port.baudrate == 1_000_000  # as it was


@pytest.mark.parametrize("shape", [(1, 9000), (700, 3)], ids=["long", "more-output-than-input"])
def test_a_very_bad_cable_gives_the_right_output_and_a_warning(caplog, shape):
    with BoardEngine(port := hasty()) as engine:
        port.damage = 1e-3
        assert engine.decode(noisy(*shape)) == decode(DESCRIPTION, noisy(*shape))
    assert min(port.damaged.values()) >= 2 and "sent it again" in caplog.text


def test_the_loss_of_any_one_packet_either_way_is_mended():
    port, symbols = hasty(), noisy(2, 300)
    engine, expected = BoardEngine(port), decode(DESCRIPTION, symbols)
    for direction in ("out", "in"):
        for victim in range(1000):
            flags = 0

            def spoil(way, data, direction=direction, victim=victim):
                nonlocal flags
                if way != direction:
                    return data
                parts = data.split(b"\x7e")
                if 0 <= victim - flags < len(parts) - 1:
                    parts[victim - flags] += b"x"
                flags += len(parts) - 1
                return b"\x7e".join(parts)

            port._carry = spoil
            assert engine.decode(symbols) == expected
            if flags <= victim:
                break
        assert victim >= 2


def test_how_the_symbols_are_cut_into_calls_changes_nothing():
    symbols, last = noisy(3, 70, erased=0.2).reshape(-1, 2), np.arange(210) % 70 == 69
    with BoardEngine(hasty()) as engine:
        cuts = [0, 0, 1, 69, 70, 75, 209, 210]
        parts = [engine.feed(symbols[a:b], last[a:b]) for a, b in pairwise(cuts)]
    assert Decoded.join(parts) == decode(DESCRIPTION, symbols.reshape(3, 70, 2))


@pytest.mark.parametrize("fault", ["out", "in", "noise", "reset"])
def test_a_dead_link_ends_in_an_error_within_seconds(fault):
    engine = BoardEngine(port := hasty())
    engine.feed(noisy(100))
    port._carry = lambda way, data, carry=port._carry: b"" if way == fault else carry(way, data)
    port.damage = 0.5 * (fault == "noise")
    if fault == "reset":
        port._library.reset(port._handle)
    start = port.seconds
    with pytest.raises(LinkError, match="stopped answering"):
        engine.decode(noisy(100))
    assert (port.seconds - start) / port.wait_scale < 4


def test_a_new_host_finds_a_board_that_was_left_at_its_fast_rate():
    BoardEngine(port := hasty()).feed(noisy(100))
    assert port.baudrate == 3_000_000
    port.baudrate = 1_000_000
    assert BoardEngine(port).decode(noisy(100)) == decode(DESCRIPTION, noisy(100))


def test_a_cable_that_fails_at_the_fast_rate_is_used_at_the_slow_one(caplog):
    port = hasty()
    port._carry = lambda way, data: b"" if way == "in" and port.baudrate > 1_000_000 else data
    assert BoardEngine(port).decode(noisy(100)) == decode(DESCRIPTION, noisy(100))
    assert "stays at 1000000" in caplog.text


def test_a_host_that_speaks_protocol_1_is_told_that_it_has_not_greeted():
    port = SimulatedPort(DESCRIPTION)
    port.timeout = 0.02
    port.write(Packet(HELLO).encode())
    assert Identity.decode(PacketReader().feed(port.read(1000))[0].body).replay
    # These steps of protocol 1 would pass for a packet of protocol 2, with two bytes.
    port.write(Packet(0, bytes([2, 0, 0, 0, 0, 0])).encode())
    assert PacketReader().feed(port.read(1000)) == [Packet(0, bytes([*[0] * 6, Fault.NOT_GREETED]))]


def test_a_greeting_from_another_program_is_an_error():
    engine = BoardEngine(port := hasty())
    engine.feed(noisy(100))
    port.write(Packet(HELLO | Mode.PROTOCOL_2 | Mode.FAST).encode())
    with pytest.raises(LinkError, match="no other program"):
        engine.decode(noisy(100))


@pytest.mark.parametrize(
    ("board", "mhz", "baud", "fast_baud"),
    [
        ("ulx3s-85f", 125, 1_000_000, 3_000_000),
        ("ulx3s-85f", 125, 2_000_000, 0),
        ("icebreaker", 36, 115_200, 4_000_000),
        ("icestick", 96, 1_000_000, 12_000_000),
        ("icesugar", 36, 1_000_000, 0),
    ],
)
def test_the_fast_rate_is_the_most_that_the_bridge_and_the_clock_allow(board, mhz, baud, fast_baud):
    top = board_top(DESCRIPTION, find_board(board), mhz=mhz, baud=baud, tester=False)
    assert top.identity.fast_baud == fast_baud


def test_a_board_that_answers_makes_no_progress_unless_its_tester_works():
    transfer = Transfer2(Identity(DESCRIPTION, 2048, 0, True, 512), round_trip_bytes=0)
    for header, progress in ((0, 0), (State.WORKING, 1)):
        transfer.accept(Packet(header, bytes(7)))
        assert transfer.progress == progress
