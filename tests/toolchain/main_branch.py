"""Has Amaranth 0.5 give a switch the one `Match` cell that its main branch does."""

from contextlib import contextmanager
from unittest import mock

from amaranth.hdl import _ir, _nir


class Match(_nir.Cell):
    """Tests `value` against a tuple of patterns for each output bit."""

    def __init__(self, module_idx, en, value, patterns, src_loc):
        super().__init__(module_idx, src_loc=src_loc)
        self.en, self.value, self.patterns = en, value, patterns

    def input_nets(self):
        return {self.en, *self.value}

    def output_nets(self, number):
        return {_nir.Net.from_cell(number, bit) for bit, _ in enumerate(self.patterns)}

    def comb_edges_to(self, bit):
        return [(net, self.src_loc) for net in self.input_nets()]

    def resolve_nets(self, netlist):
        self.en, self.value = netlist.resolve_net(self.en), netlist.resolve_value(self.value)


def _emit_match(emitter, module_idx, en, inputs, *, src_loc):
    tests = [emitter.netlist.cells[net.cell] if net.is_cell else None for net in inputs]
    value = next((test.value for test in tests if test), _nir.Value())
    patterns = tuple(test.patterns if test else ("-" * len(value),) for test in tests)
    cell = Match(module_idx, en, value, patterns, src_loc)
    return emitter.netlist.add_value_cell(len(patterns), cell)


@contextmanager
def match_cells():
    """Amaranth's own back end cannot be used inside this block."""
    with mock.patch.object(_ir.NetlistEmitter, "emit_priority_match", _emit_match, create=True):
        yield
