"""The Fano decoder's parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from viterbium.sim_model.base.arrays import Bits, Symbols
from viterbium.sim_model.base.errors import InputError, require_range, require_type
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.code import CONSTRAINT_LENGTHS
from viterbium.sim_model.codes.coding import Termination
from viterbium.sim_model.decoders.algorithm import Algorithm, Status
from viterbium.sim_model.decoders.fano.metrics import UNITS_A_BIT, branch_gains, default_metrics
from viterbium.sim_model.decoders.fano.search import Outcome, search
from viterbium.sim_model.decoders.task import Task
from viterbium.sim_model.decoders.trace import Branch, Fate

_MOST_EFFORT, _LARGEST_METRIC = 1_000_000, 1024


@dataclass(frozen=True)
class Fano(Algorithm):
    """Fano's sequential decoder, whose work depends on the noise and not on K.

    Each frame reports its ``moves``, and whether it ``gave_up``. Its bits are then those of the
    path on which the search stood, followed by zeros.

    Parameters
    ----------
    effort
        A frame may take this many moves for each of its steps, tail included; 1 to 1,000,000.
    threshold_step
        How far the threshold moves at a time: a power of two, up to 1,024.
    metrics
        For each level, from 0 up, what a symbol adds to a path that sends a 1 there. A 0 has the
        same table in reverse. By default it is :func:`default_metrics` at the code's rate.
    bias
        What every step takes from a path: the one bit of information that it carries.

    Examples
    --------
    >>> from viterbium.sim_model import Description, decode, encode, find_code
    >>> description = Description(find_code("wspr")[0], frame=4, soft_bits=1, decoder=Fano())
    >>> decoded = decode(description, encode(description, [1, 0, 1, 1]))
    >>> decoded.bits.tolist(), decoded.status["moves"].tolist()
    ([1, 0, 1, 1], [35])
    """

    name = "fano"
    summary = "sequential decoding of one path, with work that follows the noise; K 3 to 32"
    terminations = (Termination.ZERO_TAIL,)
    largest_k = CONSTRAINT_LENGTHS[-1]
    stores_frames = needs_no_check = True
    limit_option = "effort"

    effort: int = option(1000, "fano: the most moves for each step of a frame. [1000]")
    threshold_step: int = option(4 * UNITS_A_BIT, "fano: the threshold's step, a power of 2. [32]")
    metrics: tuple[int, ...] | None = option(
        None,
        "fano: each level's metric where a 1 is sent. [by the rate, in eighths of a bit]",
        parse=lambda text: tuple(map(int, text.split(","))),
        metavar="M0,M1,...",
    )
    bias: int = option(UNITS_A_BIT, "fano: what each step takes from the metric. [8]")

    def resolve(self, task: Task) -> Self:
        require_range("`effort`", self.effort, 1, _MOST_EFFORT)
        require_range("`bias`", self.bias, 0, _LARGEST_METRIC)
        require_range("`threshold_step`", self.threshold_step, 1, _LARGEST_METRIC)
        if self.threshold_step.bit_count() > 1:
            raise InputError(f"`threshold_step` must be a power of two, not {self.threshold_step}")
        if self.metrics is None:
            return replace(self, metrics=default_metrics(task.soft_bits, float(task.rate)))
        require_type("`metrics`", self.metrics, tuple, "(-28, 7)")
        if len(self.metrics) != 1 << task.soft_bits:
            raise InputError(
                f"`metrics` needs a number for each of the {1 << task.soft_bits} levels of "
                f"`soft_bits={task.soft_bits}`, and has {len(self.metrics)}"
            )
        for metric in self.metrics:
            require_range("each of `metrics`", metric, -_LARGEST_METRIC, _LARGEST_METRIC)
        if self.metrics[0] >= self.metrics[-1]:
            raise InputError("`metrics` must rise from the surest 0 to the surest 1; reverse it")
        return self

    def status_widths(self, task: Task) -> dict[str, int]:
        assert task.max_steps
        return {"gave_up": 1, "moves": (self.effort * task.max_steps).bit_length()}

    def decode_frames(self, task: Task, symbols: Symbols) -> tuple[Bits, Status]:
        frames, steps, _ = symbols.shape
        bits = np.zeros((frames, steps), np.uint8)
        gave_up, moves = np.zeros((2, frames), np.int64)
        for index, frame in enumerate(symbols):
            path, moves[index] = self._search(task, frame)
            bits[index, : len(path)], gave_up[index] = path, len(path) < steps
        return bits[:, : -task.tail], {"gave_up": gave_up, "moves": moves}

    def _search(self, task: Task, frame: Symbols, watch: Callable | None = None) -> Outcome:
        assert self.metrics
        return search(
            task.code,
            branch_gains(self.metrics, self.bias, frame).tolist(),
            threshold_step=self.threshold_step,
            most_moves=self.effort * len(frame),
            watch=watch,
        )

    def extensions(self, task: Task, steps: int, status: dict[str, Any], frames: Any) -> Any:
        """A move weighs both branches from its node."""
        return 2 * status["moves"]

    def trace(self, task: Task, symbols: Symbols) -> list[Branch]:
        """The branches that the search moved along. A path's cost is its metric, negated."""
        path: list[Branch] = []
        visited: dict[Branch, None] = {}

        def watch(step: int, bit: int, metric: int) -> None:
            source = path[step - 1].target if step else 0
            target = (bit * task.code.states + source) >> 1
            path[step:] = [Branch(step, source, target, -metric, Fate.PRUNED)]
            visited[path[step]] = None

        length = len(self._search(task, symbols, watch).bits)
        kept = set(path[:length])
        return [each._replace(fate=Fate.SURVIVED) if each in kept else each for each in visited]
