"""Every core here is simulated with block RAMs that spoil a read which collides with a write."""

import pytest

from viterbium.toolchain.netlist import SyncWritePort
from viterbium.toolchain.verilog.logic import Logic, _when
from viterbium.toolchain.verilog.statements import Assign


@pytest.fixture(autouse=True)
def _spoilt_collisions(monkeypatch):
    """The exported Verilog gives the old word in a simulator, which a chip need not do."""
    plain_fetches = Logic._fetches

    def fetches(logic, wire):
        yield from plain_fetches(logic, wire)
        reader, cells = wire.cell, logic._netlist.cells
        if not cells[reader.memory].attributes.get("no_rw_check"):
            return
        for number, writer in enumerate(cells):
            writes_here = isinstance(writer, SyncWritePort) and writer.memory == reader.memory
            if writes_here and number not in reader.transparent_for:
                conditions = (
                    logic.value([reader.en]),
                    logic.build.any([logic.value([net]) for net in dict.fromkeys(writer.en)]),
                    logic.build.compare("==", logic.value(writer.addr), logic.value(reader.addr)),
                )
                spoilt = Assign(logic.read(wire), logic.build.invert(logic._word(reader)))
                yield [_when(condition) for condition in conditions], spoilt

    monkeypatch.setattr(Logic, "_fetches", fetches)
