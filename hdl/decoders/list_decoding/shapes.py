"""The sizes and the records that the parts of the list Viterbi core share."""

from enum import Enum

from amaranth.hdl import signed
from amaranth.lib import data
from amaranth.utils import ceil_log2

from viterbium.hdl.decoders.viterbi.metrics.acs import metric_width
from viterbium.hdl.parts.layouts import step_layout
from viterbium.sim_model import Description, ListViterbi
from viterbium.sim_model.decoders.list_decoding.time_limit import start_states


class Kind(Enum):
    """What a path's record stands for."""

    ROOT = 0  # the best path of a start state
    SIDETRACK = 1  # a path that leaves its parent at `row`
    BOUND = 2  # a start state whose pass has not been made, so that `metric` is only a bound


class Shapes:
    """Derives every width from a description.

    A *row* holds one step's margins, and so decides the bit that entered K - 1 steps earlier. A
    zero-tail frame has a row for each bit. A tail-biting frame has :attr:`head` more below those,
    which spell its start state. A frame's last row is its *top*.

    A *source* is what offers a candidate: first the start states, then each path that was tried.
    """

    def __init__(self, description: Description) -> None:
        parameters, code = description.decoder, description.code
        assert isinstance(parameters, ListViterbi) and description.crc and description.max_frame
        self.description, self.parameters = description, parameters
        self.code, self.crc = code, description.crc
        self.bites = not description.tail
        self.head = code.memory * self.bites
        self.starts = start_states(description)
        self.sources = self.starts + parameters.survivors - 1

        #: The margins lie in two banks. A tail-biting frame's rows may run over into the other.
        self.bank_bits = ceil_log2(max(description.max_frame, 2))
        self.row_bits = self.bank_bits + self.bites

        top_level = (1 << description.soft_bits) - 1
        margin_bits = metric_width(code, description.soft_bits, best_state=False)
        self.margins = data.ArrayLayout(signed(margin_bits), code.states)
        # Another start state changes only the first and the last K - 1 steps of a path.
        spread = 2 * self.head * code.n * top_level
        #: The forward pass's metrics wrap at this width.
        self.state_metric_bits = max(margin_bits, spread.bit_length() + 1)
        # Flipping any of log2 L bits of a path makes L paths, so none in the list is dearer than
        # that many margins. A candidate is one margin more.
        dearest = (ceil_log2(parameters.survivors) + 1) << margin_bits - 1
        dearest += self.bites << self.state_metric_bits
        #: The metric of a source that has no candidate left.
        self.no_path = (1 << dearest.bit_length()) - 1

        #: A path, by where its walk begins: its `row`, and its `state` and CRC `register` there.
        self.path = data.StructLayout(
            {
                "metric": dearest.bit_length(),
                "kind": Kind,
                "row": self.row_bits,
                "state": code.memory,
                "register": self.crc.width,
                "start": self.head,
                "source": ceil_log2(self.sources),
            }
        )
        #: One clock's work for the forward pass.
        self.step = data.StructLayout(
            {
                "symbols": step_layout(description)["symbols"].shape,
                "valid": 1,
                "clears": 1,  # make all metrics equal, instead of taking the symbols
                "forced": 1,  # every state takes the predecessor that `odd` names
                "odd": 1,
                "stored": 1,  # its margins go to `address`
                "address": self.bank_bits + 1,
                "last": 1,
            }
        )
