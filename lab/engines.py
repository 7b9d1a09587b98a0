"""Choosing an engine, and opening it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

from viterbium.boards.link.engine import LabBoard
from viterbium.boards.link.protocol import DEFAULT_BAUD
from viterbium.boards.simulation.artefact import BitstreamPort, pin_top_of
from viterbium.boards.simulation.port import SimulatedPort
from viterbium.hdl.parts.core import Core
from viterbium.lab.choices import Choices, options_of
from viterbium.sim_model import Description, Engine, InputError, Link, ModelEngine, Termination
from viterbium.sim_model.stages.decode import Decode
from viterbium.sim_model.streams.piece import Pieces
from viterbium.sim_model.streams.stage import Run
from viterbium.toolchain.errors import NoCompilerError
from viterbium.toolchain.files import replacing
from viterbium.toolchain.simulation.interpreted import InterpretedEngine
from viterbium.toolchain.simulation.rtl import CoreEngine
from viterbium.toolchain.simulation.waveform import WaveformEngine

log = logging.getLogger(__name__)

ENGINES = ("rtl", "model", "board")
SIMULATED_PORT = "sim"


@dataclass(frozen=True)
class Running:
    """An engine at work on some of a link's stages."""

    name: str
    receive: Callable[[Pieces], Pieces]
    engine: Engine | None = None

    @property
    def clocks(self) -> int | None:
        """Those simulated so far."""
        return self.engine.clocks if self.engine else None


@dataclass(frozen=True)
class EngineChoice:
    """Where to decode. ``opened`` is an engine that someone else opened, and will close."""

    engine: str
    port: str | None = None
    baud: int = DEFAULT_BAUD
    vcd: Path | None = None
    bitstream: Path | None = None
    opened: Engine | None = None

    @classmethod
    def of(
        cls,
        default: str,
        engine: str | None = None,
        port: str | None = None,
        baud: int | None = None,
        vcd: Path | None = None,
        bitstream: Path | None = None,
    ) -> Self:
        """Check the options against each other."""
        if bitstream and (port or engine not in (None, "board")):
            raise InputError(
                "`bitstream` is simulated in place of a board; drop `port` and `engine`"
            )
        engine = engine or ("board" if port or bitstream else default)
        if engine == "board" and not (port or bitstream):
            raise InputError(
                "`engine='board'` needs `port`: a serial port, or sim for a simulated one"
            )
        if engine != "board" and port:
            raise InputError(f"`port` is for `engine='board'`, not {engine}; drop one of them")
        if baud and not port:
            raise InputError("`baud` is the rate of `port`; drop it, or give that")
        if vcd and engine != "rtl":
            raise InputError(f"`vcd` needs `engine='rtl'`, not {engine}; drop one of them")
        return cls(engine, port, baud or DEFAULT_BAUD, vcd, bitstream)

    @classmethod
    def named(cls, engine: "str | Engine | EngineChoice") -> "EngineChoice":
        """What a public function's ``engine`` stands for."""
        if isinstance(engine, EngineChoice):
            return engine
        if isinstance(engine, Engine):
            return cls(engine.name, opened=engine)
        if engine not in ("model", "rtl"):
            raise InputError(f"`engine` must be 'model', 'rtl' or an open Engine, not {engine!r}")
        return cls(engine)

    @property
    def knows_its_description(self) -> bool:
        """Whether this is a bitstream, in a board or a file, which says what it decodes."""
        return self.engine == "board" and self.port != SIMULATED_PORT

    @contextmanager
    def planning(self, choices: Choices) -> Iterator[tuple[Link, "EngineChoice"]]:
        """Work out the link, asking a bitstream for its part, and keep that bitstream open."""
        if not self.knows_its_description:
            yield choices.link(), self
            return
        if top := self.bitstream and pin_top_of(self.bitstream):
            wanted = choices.over(options_of(top.link)).link()
            _require_same(top.link, wanted)
            yield top.link, self
            return
        with self.connect() as board:
            yield board_link(choices, board.description), replace(self, opened=board)

    @contextmanager
    def decoding(self, link: Link) -> Iterator["Running"]:
        """Start what does the job of the link's decoder."""
        stage = link.decoder
        if not isinstance(stage, Decode):
            yield Running("model", lambda pieces: stage.receive(pieces, Run()))
            return
        with self.running(stage.description) as engine:
            yield Running(engine.name, partial(stage.on, engine), engine)

    @contextmanager
    def running(
        self,
        description: Description,
        core: Core | None = None,
        *,
        needs_hardware: bool = False,
        tester: bool = False,
    ) -> Iterator[Engine]:
        """Start the engine. That may mean compiling it, so check the input first.

        On ``rtl``, ``core`` takes the decoder's place. A simulated board may get a ``tester``.
        """
        if self.opened:
            # The host cuts frames and restores punctured places, so those may differ.
            own = replace(
                self.opened.description, frame=description.frame, puncture=description.puncture
            )
            if name := _first_difference(Link(own), Link(description)):
                raise InputError(
                    f"the engine's `{name}` is not the link's; open one for link.decoding"
                )
            yield self.opened
        elif self.engine == "board":
            with self.simulate_board(description, tester=tester) as board:
                yield board
        elif self.vcd:
            with replacing(self.vcd) as file, WaveformEngine(description, file, core) as engine:
                yield engine
        else:
            with self.open(description, core, needs_hardware=needs_hardware) as engine:
                yield engine

    def open(
        self, description: Description, core: Core | None = None, *, needs_hardware: bool = False
    ) -> Engine:
        """Start the engine for ``description``. A real board is opened by :meth:`connect`."""
        if self.engine == "model":
            return ModelEngine(description)
        if self.engine == "board":
            return self.simulate_board(description)
        try:
            return CoreEngine(description, core)
        except NoCompilerError as error:
            instead = "Amaranth's slow simulator" if needs_hardware else "the model"
            log.warning(f"{error}; using {instead} instead")
            return (
                InterpretedEngine(description, core) if needs_hardware else ModelEngine(description)
            )

    def simulate_board(self, description: Description, *, tester: bool = False) -> LabBoard:
        """Greet a simulated board."""
        return LabBoard(SimulatedPort(description, baud=self.baud, tester=tester))

    def connect(self) -> LabBoard:
        """Greet a real board, or a bitstream in simulation."""
        if self.bitstream:
            return LabBoard(BitstreamPort(self.bitstream))
        assert self.port is not None
        return LabBoard(self.port, baud=self.baud)


def board_link(choices: Choices, built: Description) -> Link:
    """The board's decoder, with the user's framing and stages. Other options must agree with it."""
    choices = choices.for_stages()
    is_stream = built.termination == Termination.STREAM
    if is_stream and "frame" in choices.given and "termination" not in choices.given:
        raise InputError(
            "the board's bitstream decodes a stream, and `frame` alone means terminated frames; "
            "build it with `frame`, or add `termination='stream'`"
        )
    try:
        wanted = choices.over(options_of(Link(built))).description()
    except InputError as error:
        raise InputError(f"with the board's bitstream ({built.decoder.name}), {error}") from None
    # The host cuts frames, restores punctured places, and checks a CRC that the decoder leaves.
    is_left = wanted.crc and not Link(wanted, choices.stages()).decoding.crc
    crc = wanted.crc if (is_stream and wanted.frame) or (is_left and not built.crc) else built.crc
    description = replace(built, frame=wanted.frame, puncture=wanted.puncture, crc=crc)
    _require_same(Link(description), Link(wanted))
    return Link(description, choices.stages(), bit_order=choices.given.get("bit_order", ""))


def _require_same(built: Link, wanted: Link) -> None:
    if name := _first_difference(built, wanted):
        have, want = options_of(built), options_of(wanted)
        raise InputError(
            f"the board's bitstream was built with `{name}` {have.get(name)}, not "
            f"{want.get(name)}; drop the option, or build and load another bitstream"
        )


def _first_difference(ours: Link, theirs: Link) -> str | None:
    have, want = options_of(ours), options_of(theirs)
    return next((name for name in have | want if have.get(name) != want.get(name)), None)
