"""From a decoded stream to frames, with hindsight: each match is weighed against later ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import ERASED, Bits, Indices, erased
from viterbium.sim_model.codes.crc import Crc
from viterbium.sim_model.decoders.fit import corrections
from viterbium.sim_model.decoding.description import Description
from viterbium.sim_model.streams.piece import Piece, Pieces
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Run, planned
from viterbium.sim_model.sync.noise import noise_share
from viterbium.sim_model.sync.options import Syncing
from viterbium.sim_model.sync.sync_words import LONG_WORD, chance
from viterbium.sim_model.sync.twins import Readings, Twin, find_twins
from viterbium.sim_model.sync.watch import NEXT_BITS, Next, Watch

_NEIGHBOURS = 4  # frames on each side whose sync words vouch for a short one
_DOUBT = 0.01  # a match is sure if a frame of random bits holds one as good less often than this


@dataclass(frozen=True)
class Framing:
    """How a stream holds frames: ``frame`` bits after each sync word, or back to back.

    ``aligned`` says that a search chose the stream's alignment, and so may have chosen a twin.
    ``differential`` says that a twin's bits reach the frames through differential decoding.
    ``crc`` is given if the frames can be checked as they are cut.
    """

    frame: int
    sync_word: Bits
    differential: bool = False
    crc: Crc | None = None
    aligned: bool = False
    watch: Watch | None = None

    @property
    def tolerance(self) -> int:
        """Wrong bits allowed in the sync word: 3 in 32."""
        return 3 * len(self.sync_word) // 32

    def chance(self, errors: int) -> float:
        """How often random bits are within ``errors`` of the sync word, in either polarity."""
        return 2 * chance(len(self.sync_word), errors)


@dataclass(frozen=True, kw_only=True)
class Sync(Syncing):
    """Cut a frame after each sync word, or with none back to back; see :class:`Framer`."""

    name, host_only = "sync", "it weighs each match against later ones; give `align='live'`"

    description: Description = planned()
    framing: Framing = planned()

    def port_given(self, port: Port) -> Port:
        status = {"next_word": NEXT_BITS} if self.framing.watch else {}
        return replace(port, frame=self.framing.frame, status=status)

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        framer = Framer(self.description, self.framing)
        for piece in pieces:
            yield from framer.feed(piece)
        run.ends_inside(framer.unfinished)


class _Match(NamedTuple):
    """A place where a frame may start, in one of the :class:`Readings`."""

    start: int
    reading: int = 0
    errors: int = 0
    inverted: bool = False


class Framer:
    """Cuts frames from a decoder's output, and gives each its place and its status.

    A sync word is found in either polarity and at any spacing. One inside a frame is taken for
    data, unless the alignment has changed since that frame began, or it is the better match. A
    doubtful match is taken for chance if the decoder corrected as much there as noise needs.

    A long word is the better match if it has fewer wrong bits. A short one often matches by chance,
    so the CRC and the matches at whole frames' distance count too. Its frame is therefore held back
    for a few frames if it holds another match, unless it directly follows a frame that was sure.

    In an aligned stream, the sync word or else the CRC also chooses among the alignment's twins.

    Attributes
    ----------
    unfinished
        The position of a frame whose end has not come, if there is one.
    """

    def __init__(self, description: Description, framing: Framing) -> None:
        self._description, self._framing = description, framing
        self._length = len(framing.sync_word) + framing.frame
        self._is_short = 0 < len(framing.sync_word) < LONG_WORD
        self._readings = Readings(description, _twins(description, framing))
        self._unread = np.zeros(0, np.uint8)  # data that the readings lag behind
        self._changes = np.zeros((len(self._readings), 1), np.uint8)
        # For each step that may still be part of a frame; bits and misfits for each reading too.
        self._positions: Indices = np.zeros(0, np.int64)
        self._oriented = erased(0, description.code.n)
        self._bits = np.zeros((len(self._readings), 0), np.uint8)
        self._misfits = np.zeros(self._bits.shape, bool)
        self._errors = np.zeros(self._bits.shape, np.uint8)  # in a sync word that starts there
        self._searched = 0  # steps before this one have been judged
        self._open = _Match(-self._length)  # the last frame that was cut
        self._open_is_sure = False
        self.unfinished: int | None = None

    def feed(self, piece: Piece) -> list[Piece]:
        """Take the stream's next bits, with a decoder's marks. Return the frames now settled."""
        self._append(piece)
        last, watch = piece.is_last, self._framing.watch
        frames, self.unfinished = [], None
        for match in self._matches(self._searched, self._errors.shape[1]):
            if match.start < self._open.start + self._length and not self._overrides(match):
                continue
            self._searched = match.start
            if match.start + self._length > self._bits.shape[1]:
                is_common = self._framing.chance(match.errors) * self._length > 1
                if last and self._is_short and is_common and not self._is_sure(match):
                    continue  # nearly any stream ends with such a match
                self.unfinished = int(self._positions[match.start])
                break
            due = match.start + self._length
            if watch and not last and due + watch.late > self._errors.shape[1]:
                break
            match = self._best_reading(match)
            if (is_frame := self._is_frame(match, last)) is None:
                break
            if is_frame:
                frames.append(self._cut(match))
                self._open = match
                # How much has arrived beyond this frame must not change what follows.
                self._open_is_sure = self._is_short and self._is_sure(match, ahead=0)
        else:
            self._searched = self._errors.shape[1]
        kept = self._length * (_NEIGHBOURS if self._is_short else 1)
        self._forget(max(0, self._searched - kept))
        return [Piece.join(frames)] if frames else []

    def _append(self, piece: Piece) -> None:
        marks, data = piece.marks, piece.values
        self._positions = np.concatenate([self._positions, marks["position"]])
        self._oriented = np.concatenate([self._oriented, marks["oriented"]])
        readings, misfits = self._readings.feed(marks["symbols"], marks["decoded"], piece.is_last)
        changes = readings ^ readings[0]  # what each twin would have decoded otherwise
        if self._framing.differential:
            self._changes = np.hstack([self._changes[:, -1:], changes])
            changes = self._changes[:, 1:] ^ self._changes[:, :-1]
        data, self._unread = np.split(np.concatenate([self._unread, data]), [changes.shape[1]])
        self._bits = np.hstack([self._bits, data ^ changes])
        self._misfits = np.hstack([self._misfits, misfits])
        self._errors = np.hstack([self._errors, self._sync_errors(self._errors.shape[1])])

    def _sync_errors(self, first: int) -> npt.NDArray[np.uint8]:
        """Wrong bits in the better polarity, for each whole word from ``first`` on."""
        word = self._framing.sync_word
        bits, misfits = self._bits[:, first:], self._misfits[:, first:]
        count = max(0, bits.shape[1] - max(0, len(word) - 1))
        errors, unfit = np.zeros((len(bits), count), np.uint8), np.zeros((len(bits), count), bool)
        differences = bits, bits ^ 1
        for index, bit in enumerate(word):
            errors += differences[bit][:, index : index + count]
        for index in range(len(word) * misfits.any()):
            unfit |= misfits[:, index : index + count]
        return np.where(unfit, len(word), np.minimum(errors, len(word) - errors))

    def _forget(self, count: int) -> None:
        self._positions, self._oriented = self._positions[count:], self._oriented[count:]
        self._bits, self._misfits = self._bits[:, count:], self._misfits[:, count:]
        self._errors = self._errors[:, count:]
        self._searched -= count
        self._open = self._open._replace(start=self._open.start - count)

    def _matches(self, first: int, stop: int) -> Iterator[_Match]:
        """Each place from ``first`` up to ``stop`` where a frame may start, in order."""
        if not len(self._framing.sync_word):
            yield from map(_Match, range(self._open.start + self._length, stop, self._length))
            return
        fewest = self._errors[:, first:stop].min(axis=0)
        for start in (first + np.flatnonzero(fewest <= self._framing.tolerance)).tolist():
            yield self._match(start, int(self._errors[:, start].argmin()))

    def _match(self, start: int, reading: int) -> _Match:
        word, errors = self._framing.sync_word, int(self._errors[reading, start])
        as_sent = np.count_nonzero(self._bits[reading, start : start + len(word)] ^ word)
        return _Match(start, reading, errors, as_sent != errors)

    def _best_reading(self, match: _Match) -> _Match:
        """Of the readings that the sync word allows, the last frame's, or one with a good CRC."""
        if len(self._readings) == 1:
            return match
        allowed = self._errors[:, match.start] == match.errors
        allowed &= ~self._misfits[:, match.start]
        readings = sorted(np.flatnonzero(allowed).tolist(), key=lambda r: r != self._open.reading)
        matches = [self._match(match.start, reading) for reading in readings]
        return next(filter(self._passes_crc, matches), matches[0])

    def _overrides(self, match: _Match) -> bool:
        is_better = match.errors < self._open.errors and not self._open_is_sure
        return is_better or self._changes_between(self._open, match)

    def _changes_between(self, first: _Match, second: _Match) -> bool:
        """Whether the alignment changes, which shows as symbols that are read twice."""
        return bool((np.diff(self._positions[max(first.start, 0) : second.start + 1]) < 0).any())

    def _is_frame(self, match: _Match, last: bool) -> bool | None:
        """Whether a frame starts at ``match``, or None if that depends on what is still to come."""
        if not self._is_short:
            return not match.errors or not self._is_noise(match)
        end, known = match.start + self._length, self._errors.shape[1]
        if match.errors and self._is_noise(match):
            return False
        if self._open_is_sure and match.start == self._open.start + self._length:
            return True
        rivals = list(self._matches(match.start + 1, end))
        is_noise = self._is_noise(match)
        if not last and known < end + _NEIGHBOURS * self._length * (bool(rivals) or is_noise):
            return None
        if is_noise and not self._is_sure(match):
            return False
        # A rival must be clearly better, as equals are likely where frames share a header.
        needed = min(self._luck(match) / 4, _DOUBT / self._length)
        return not any(self._luck(rival) < needed for rival in rivals)

    def _luck(self, match: _Match, ahead: int = _NEIGHBOURS) -> float:
        """The probability that random bits, at one place, look as much like a frame as these."""
        framing = self._framing
        places = match.start + self._length * np.arange(-_NEIGHBOURS, ahead + 1)
        places = places[(places >= 0) & (places < self._errors.shape[1]) & (places != match.start)]
        found = np.count_nonzero(self._errors[match.reading, places] <= framing.tolerance)
        luck = len(self._readings) * framing.chance(match.errors)
        luck *= math.comb(len(places), found) * framing.chance(framing.tolerance) ** found
        return luck / 2**framing.crc.width if framing.crc and self._passes_crc(match) else luck

    def _is_sure(self, match: _Match, ahead: int = _NEIGHBOURS) -> bool:
        return self._luck(match, ahead) * self._length < _DOUBT

    def _is_noise(self, match: _Match) -> bool:
        symbols = self._oriented[match.start : match.start + self._length]
        share = noise_share(float(self._description.rate))
        corrected = np.count_nonzero(corrections(symbols, self._description.soft_bits))
        return bool(corrected > 1.1 * share * np.count_nonzero(symbols != ERASED))

    def _frame(self, match: _Match) -> tuple[slice, Bits]:
        steps = slice(match.start + len(self._framing.sync_word), match.start + self._length)
        return steps, self._bits[match.reading, steps] ^ np.uint8(match.inverted)

    def _passes_crc(self, match: _Match) -> bool:
        crc, (steps, bits) = self._framing.crc, self._frame(match)
        is_whole = len(bits) == self._framing.frame
        return bool(
            crc and is_whole and crc.check(bits) and (self._oriented[steps] != ERASED).any()
        )

    def _cut(self, match: _Match) -> Piece:
        steps, bits = self._frame(match)
        status = {"symbol_offset": [self._positions[match.start]]}
        if len(self._framing.sync_word):
            status |= {"inverted": [match.inverted], "sync_errors": [match.errors]}
        if watch := self._framing.watch:
            due = match.start + self._length
            seen = self._matches(due - watch.early, due + watch.late)
            sightings = ((m.start - due, self._in_place(match, m)) for m in seen)
            follows = match.start == self._open.start + self._length > 0
            status["next_word"] = [watch.next_word(sightings, follows=follows)]
        return Piece.of_frames([bits], status, oriented=[self._oriented[steps]])

    def _in_place(self, match: _Match, other: _Match) -> Next:
        """What ``other`` means, if it lies where the word after ``match`` is due."""
        if self._errors[match.reading, other.start] > self._framing.tolerance:
            return Next.CHANGED
        is_inverted = self._match(other.start, match.reading).inverted != match.inverted
        return Next.INVERTED if is_inverted else Next.IN_PLACE


def _twins(description: Description, framing: Framing) -> list[Twin]:
    """The twins that this framing can choose among."""
    has_word = len(framing.sync_word) > 0
    if not framing.aligned or not (has_word or framing.crc):
        return []
    twins = find_twins(description.code, description.puncture)
    # A sync word is looked for in both polarities anyway.
    return [t for i, t in enumerate(twins) if i and not (has_word and t.complement() in twins[:i])]
