"""How adaptive Viterbi finds the paths that meet, in a list that is in no order of state."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from viterbium.hdl.parts.pipeline import delayed
from viterbium.hdl.parts.ring import PipelinedRam

#: The clocks from an entry to the tables' words for it, to its verdicts, and to its children's
#: being written.
_FETCHED = PipelinedRam.latency
_JUDGED, _LISTED = _FETCHED + 1, _FETCHED + 2


class StateTable(wiring.Component):
    """The least metric that is listed for each state, for two steps.

    One step's table empties as its entries are visited, while the next one's fills with their
    children. Each table has a bank for each value of a state's newest bit, so it can take both
    children of an entry in one clock.

    Members
    -------
    ready : Out
        The tables are empty, which takes a clock for each two states after a reset.
    turn : In
        Between steps: the two tables change roles.
    entry : In
        One in each clock.
    live : Out
        :attr:`latency` clocks later: no cheaper entry came into its state after it.
    metrics, cheapest : In, Out
        In that same clock: its children's metrics, and whether no rival is listed for as little.
    listed : In
        A clock later: which of them are listed.
    """

    latency = _JUDGED

    def __init__(self, *, state_bits: int, metric_bits: int) -> None:
        self._word = data.StructLayout({"metric": metric_bits, "valid": 1})
        super().__init__(
            {
                "ready": Out(1),
                "turn": In(1),
                "entry": In(
                    data.StructLayout({"valid": 1, "state": state_bits, "metric": metric_bits})
                ),
                "live": Out(1),
                "metrics": In(data.ArrayLayout(metric_bits, 2)),
                "cheapest": Out(2),
                "listed": In(2),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        entries = [self.entry]  # by their age in clocks
        while len(entries) <= _LISTED + 1:
            entries.append(delayed(m, entries[-1]))
        filling, words = self._tables(m, entries)

        # A dead entry may read its state in the very clock in which the live one erases it.
        erased = self.live & (entries[_JUDGED].state == self.entry.state)
        entry = entries[_FETCHED]
        valid = delayed(m, self.entry.valid & ~erased, _FETCHED, reset=True)
        # Each bank is compared apart, as the banks may lie far from each other.
        is_own = (Cat(entry.state[-1], ~filling) == bank for bank in range(4))
        is_listed = Cat(valid & own & word.valid for own, word in zip(is_own, words, strict=True))
        is_same = delayed(m, Cat(word.metric == entry.metric for word in words), name="is_same")
        m.d.comb += self.live.eq((delayed(m, is_listed, reset=True, name="listed") & is_same).any())

        # Which of the entries just before have children in the same states.
        stem, recent = entries[_FETCHED - 1].state[1:], entries[_FETCHED:]
        meets = delayed(m, Cat(earlier.state[1:] == stem for earlier in recent))
        for bit in (0, 1):
            rival = Mux(filling, words[2 + bit], words[bit])
            m.d.comb += self.cheapest[bit].eq(self._is_cheapest(m, bit, rival, meets))
        return m

    def _tables(self, m: Module, entries: list[data.View]) -> tuple[Value, list[data.View]]:
        """Return which table fills, and each bank's word. That table's are for the children."""
        index_bits = len(self.entry.state) - 1
        filling, sweep = Signal(), Signal(index_bits + 1)
        m.d.sync += [filling.eq(filling ^ self.turn), sweep.eq(sweep + ~sweep[-1])]
        m.d.comb += self.ready.eq(sweep[-1])
        visited, words = entries[_JUDGED].state, []
        for table in (0, 1):
            fills = filling == table
            read = Mux(fills, self.entry.state[1:], self.entry.state[:-1])
            written = Mux(fills, entries[_LISTED].state[1:], visited[:-1])
            for bit in (0, 1):
                m.submodules += (ram := PipelinedRam(self._word, 1 << index_bits))
                erases = self.live & (visited[-1] == bit)
                m.d.comb += [
                    ram.read_address.eq(read),
                    ram.store(
                        Mux(fills, self.listed[bit], erases) | ~self.ready,
                        Mux(self.ready, written, sweep),
                        Cat(delayed(m, self.metrics[bit]), fills & self.ready),
                    ),
                ]
                words.append(ram.read_word)
        return filling, words

    def _is_cheapest(self, m: Module, bit: int, stored: Value, meets: Value) -> Value:
        """A rival that came in the last four clocks is not in the RAM's word yet."""
        rival, metric = Signal(self._word, reset_less=True), self.metrics[bit]
        m.d.sync += rival.eq(stored)
        child = Cat(delayed(m, metric), self.listed[bit])
        for meet in meets[1:]:
            with m.If(meet & child[-1]):
                m.d.sync += rival.eq(child)
            child = delayed(m, child)
        # Whether the very last one is listed becomes known only now.
        follows = meets[0] & self.live
        with m.If(follows):
            m.d.sync += rival.metric.eq(metric)
        return ~Mux(delayed(m, follows), self.listed[bit], rival.valid) | (metric < rival.metric)
