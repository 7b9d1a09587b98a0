"""The two stages of a link that looks again: one keeps a frame's symbols, and one uses them."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Flags, Indices, Symbols, erased
from viterbium.sim_model.codes.galois import Bytes
from viterbium.sim_model.looks.erasures import Try, tries_of
from viterbium.sim_model.looks.look import Look, byte_sureness, symbol_sizes
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.sim_model.streams.piece import Piece, Pieces, Status, whole_frames
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Run, Stage, planned
from viterbium.sim_model.sync.watch import END_BYTES, Next

#: The credit that a further pass costs, where the mean work is limited.
PASS_COST = 16


@dataclass(frozen=True, kw_only=True)
class Keep(Stage):
    """Put each frame's oriented symbols aside. In the model they travel as status ``symbols``.

    Bits keep only ``mark_bits`` of each symbol for the next stage, or with None no marks.
    """

    name, order = "keep", 70

    mark_bits: int | None = planned()

    def port_given(self, port: Port) -> Port:
        assert port.marks
        return replace(
            port, marks=None if self.mark_bits is None else (port.marks[0], self.mark_bits)
        )

    def receive(self, pieces: Pieces, run: Run) -> Pieces:
        for piece in whole_frames(pieces):
            marks, shape = piece.marks["oriented"], (len(piece.ends), self.input.frame or 0)
            if self.input.has_one_length:
                symbols = marks.reshape(*shape, -1)
            else:
                symbols = erased(*shape, marks.shape[1])
                symbols[np.arange(shape[1]) < piece.lengths[:, None]] = marks
            yield replace(piece, status=piece.status | {"symbols": symbols})


@dataclass
class _Progress:
    """Some frames' codewords, in arrays that start ``(frames, depth)``."""

    first: Bytes  # as the decoder gave them at first
    words: Bytes  # the same, but corrected where they are `known`
    known: Flags
    changed: Indices
    erased: Indices
    looks: Indices  # these two are for whole frames
    denied: Indices


@dataclass(frozen=True, kw_only=True)
class LookAgain(ReedSolomon):
    """Reed-Solomon that does not give a frame up at once.

    While some codewords fail and another has just passed, the frame gets a further look, with the
    good ones pinned. With ``erasures``, each failed codeword is then tried with its least sure
    bytes erased. The first look does not say which those are, so a frame that has nothing to pin
    gets a pass for that alone, which ``looks`` does not count.

    With ``mean_looks``, each frame earns credit and each further pass spends it. A frame that finds
    too little is ``denied``. A ``doubtful`` one may be noise, so it must leave credit for a pass.

    The slips' rules see all that has changed since the first look, which no pin can have biased.
    Where the next word was not seen, :meth:`Look.next_word` stands in for it.

    Parameters
    ----------
    look
        How to decode again; None if there is no code, so that the symbols say how sure they are.
    shares_decoder
        For a core: whether the link's own decoder can take the looks between its frames.
    """

    look: Look | None = planned()
    soft_bits: int = planned(4)
    shares_decoder: bool = planned(False)

    @property
    def tries(self) -> tuple[Try, ...]:
        """Those of a codeword in each pass."""
        return tries_of(self.code, self._length, self.erasures)

    @property
    def _length(self) -> int:
        return (self.input.frame or 0) // (8 * self.rs_depth)

    @property
    def most_looks(self) -> int:
        """Each further one needs a newly corrected codeword, and one that is not."""
        return min(self.looks or 1, self.rs_depth)

    @property
    def most_passes(self) -> int:
        """Over a frame's symbols, after the first."""
        return self.most_looks - 1 + bool(self.erasures)

    @property
    def earned(self) -> int:
        """The credit that a frame brings, if the work is limited."""
        return math.floor(PASS_COST * ((self.mean_looks or 1) - 1))

    @property
    def most_credit(self) -> int:
        """What can be saved up, and is there at the start."""
        return PASS_COST * (self.most_passes + 1)

    @property
    def settling_frames(self) -> int:
        """Those that earn as much as the credit at the start; 0 if the work is not limited."""
        return math.ceil(self.most_credit / self.earned) if self.mean_looks else 0

    @property
    def risk(self) -> float:
        """The chance that a hopeless codeword is corrected into a wrong one, in all its tries."""
        first, *later = (each.risk(self.code.parity, self._length) for each in self.tries)
        return first + self.most_passes * (first + sum(later))

    def port_given(self, port: Port) -> Port:
        width = (max(map(sum, self.tries)) * self.rs_depth).bit_length()
        port = super().port_given(port)
        own = {"rs_corrected": max(width, port.status["rs_corrected"])}
        own |= {"looks": self.most_looks.bit_length()} if self.most_looks > 1 else {}
        own |= {"erasures": (self.erasures * self.rs_depth).bit_length()} if self.erasures else {}
        return port.adding(**own, **({"denied": 1} if self.mean_looks else {}))

    def _passed(self, frames: Piece) -> Piece:
        status = dict.fromkeys(self.output.status, np.zeros_like(frames.ends)) | frames.status
        del status["symbols"]
        return super()._passed(replace(frames, status=status))

    def _decoded(self, received: Bytes, status: Status, run: Run) -> tuple[Bytes, Indices, Flags]:
        shape, lead = (len(received) // self.rs_depth, self.rs_depth), self.unprotected_bits[0]
        bits = 8 * self.rs_depth * received.shape[1]
        symbols = cast(Symbols, status.pop("symbols"))[:, lead : lead + bits]
        words, changed, known = self.code.decode(received)
        progress = _Progress(
            first=received.reshape(*shape, -1),
            words=words.reshape(*shape, -1),
            known=known.reshape(shape),
            changed=changed.reshape(shape),
            erased=np.zeros(shape, np.int64),
            looks=np.ones(shape[0], np.int64),
            denied=np.zeros(shape[0], np.int64),
        )
        self._persist_within_limit(progress, symbols, status, run)
        own = {"looks": progress.looks, "denied": progress.denied}
        own["erasures"] = progress.erased.sum(axis=1)
        status |= {name: own[name] for name in own if name in self.output.status}
        if "next_word" in status:
            status["next_word"] = self._next_words(progress, symbols, status["next_word"])
        return (
            progress.words.reshape(received.shape),
            progress.changed.ravel(),
            progress.known.ravel(),
        )

    def _next_words(self, progress: _Progress, symbols: Symbols, seen: Indices) -> Indices:
        lone = np.flatnonzero((seen == Next.UNSEEN) & progress.known.all(axis=1))
        words = seen.copy()
        if self.look and len(lone):
            errors = self._errors(progress, lone)[:, : 8 * END_BYTES]
            words[lone] = self.look.next_word(symbols[lone], errors)
        return words

    def _persist_within_limit(
        self, progress: _Progress, symbols: Symbols, status: Status, run: Run
    ) -> None:
        count, failed = len(symbols), np.asarray(~progress.known.all(axis=1))
        if not self.mean_looks:
            self._persist(progress, symbols, np.flatnonzero(failed), self.most_passes)
            return
        credit = int(run.meters.get("look_credit", self.most_credit))
        for frame, is_doubtful in enumerate(status.get("doubtful", np.zeros(count, int)).tolist()):
            credit = min(credit + self.earned, self.most_credit)
            if failed[frame]:
                allowed = credit // PASS_COST - is_doubtful
                credit -= PASS_COST * self._persist(progress, symbols, np.r_[frame], allowed)
        run.meters["look_credit"] = credit

    def _persist(self, progress: _Progress, symbols: Symbols, frames: Indices, allowed: int) -> int:
        """Give these frames passes for as long as any can gain, and return how many."""
        pinned, passes = np.zeros_like(progress.known), 0
        while True:
            known = progress.known[frames]
            has_learnt = (known != pinned[frames]).any(axis=1)
            is_look = has_learnt & (progress.looks[frames] < self.most_looks)
            is_wanted = ~known.all(axis=1) & (is_look | (self.erasures > 0 and passes == 0))
            frames, is_look = frames[is_wanted], is_look[is_wanted]
            if not len(frames) or passes >= allowed:
                progress.denied[frames] = 1
                return passes
            progress.looks[frames] += is_look
            pinned[frames] = progress.known[frames]
            self._retry(progress, frames, *self._again(progress, frames, symbols[frames]))
            passes += 1

    def _again(
        self, progress: _Progress, frames: Indices, symbols: Symbols
    ) -> tuple[Bytes, Indices | None]:
        """The words as a further pass has them, and if it knows, each byte's sureness."""
        first = progress.first[frames]
        if self.look:
            known = np.tile(progress.known[frames].repeat(8, axis=1), first.shape[2])
            known &= self.most_looks > 1
            errors, sureness = self.look.take(
                symbols, self._errors(progress, frames) & known, known
            )
            first = first ^ self._words(errors).reshape(first.shape)
        else:
            sureness = byte_sureness(symbol_sizes(self.soft_bits)[symbols[..., 0]])
        if sureness is not None:
            sureness = sureness.reshape(len(frames), -1, self.rs_depth).transpose(0, 2, 1)
        return first, sureness

    def _retry(
        self, progress: _Progress, frames: Indices, words: Bytes, sureness: Indices | None
    ) -> None:
        """Try the codewords that are not yet known. Of equally sure bytes, the first is erased."""
        ranks = np.zeros(words.shape, np.int64)
        if sureness is not None:
            ranks = sureness.argsort(kind="stable").argsort()
        for each in self.tries:
            rows, columns = np.nonzero(~progress.known[frames])
            if not len(rows):
                return
            given, is_erased = words[rows, columns], ranks[rows, columns] < each.erased
            found, changed, is_good = self.code.decode(given, is_erased)
            is_good &= ((found != given) & ~is_erased).sum(axis=1) <= each.errors
            places = frames[rows[is_good]], columns[is_good]
            progress.words[places], progress.changed[places] = found[is_good], changed[is_good]
            progress.known[places], progress.erased[places] = True, each.erased

    def _errors(self, progress: _Progress, frames: Indices) -> Bits:
        """Those of the first look, as far as they are known."""
        errors = progress.words[frames] ^ progress.first[frames]
        return self._frames(errors.reshape(-1, errors.shape[2]))
