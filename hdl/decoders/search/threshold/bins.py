"""The threshold bins."""

from amaranth.hdl import Cat, Const, Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from viterbium.hdl.parts.gates import choose, is_below, lowest, wire
from viterbium.hdl.parts.pipeline import Streaming, delayed, fires, has_room
from viterbium.hdl.parts.ring import PipelinedRam
from viterbium.sim_model.base.errors import require_range
from viterbium.sim_model.decoders.search.adaptive_viterbi import MOST_BINS

#: What the RAM holds of a link.
_STORED = ("row", "which", "onward")


class LinkedBins(wiring.Component):
    """Two lists of entries in one RAM: one fills in any order, one drains best bin first.

    Entries come in *rows* of ``width``, 1 or 2, which share a payload. Each bin is a chain of
    links, so any bin can hold a whole list, and its newest entry leaves first. An entry links to
    the second older one and not to the next, because the RAM takes two clocks to follow a link. A
    link says whether its entry links ``onward``, so only a row's number has to go from the RAM back
    to its address.

    Latency: :attr:`latency` clocks from the clock after ``swap`` to the first entry.
    Throughput: a row in and an entry out each clock.

    Parameters
    ----------
    threshold
        A fixed T, or None to use the port.

    Members
    -------
    metrics : In
        Of the next clock's row. ``threshold`` must stand from a clock earlier still.
    add, present, payload, address : In, Out
        Add a row, with these of its entries. It is stored at ``address``.
    swap : In
        Start to drain what was added. Not with ``add``, nor while ``busy``.
    o : Out
        If ``valid``: an entry's ``metric``, ``which`` of its row it is, that row's ``payload`` and
        ``address``, and whether it is the ``last``. It moves on only with ``advance``.
    """

    latency = 1 + PipelinedRam.latency  # to choose the first entry, and to read it

    def __init__(
        self,
        *,
        bins: int,
        rows: int,
        width: int,
        metric_bits: int,
        payload: ShapeLike,
        threshold: int | None = None,
    ) -> None:
        self._bins, self._threshold, address = bins, threshold, ceil_log2(rows) + 1
        link = {"row": address - 1, "which": range(width), "onward": 1}
        self._link = data.StructLayout({**link, "valid": 1})
        # The links' rows lie together, so that they come from one block of a wide RAM.
        fields = {**link, "metric": metric_bits}
        word = {name: data.ArrayLayout(shape, width) for name, shape in fields.items()}
        self._ram = PipelinedRam(data.StructLayout({**word, "payload": payload}), 1 << address)
        entry = {
            "metric": metric_bits,
            "which": range(width),
            "payload": payload,
            "address": address,
        }
        super().__init__(
            {
                "threshold": In(metric_bits),
                "metrics": In(data.ArrayLayout(metric_bits, width)),
                "add": In(1),
                "present": In(width),
                "payload": In(payload),
                "address": Out(address),
                "swap": In(1),
                "busy": Out(1),
                "advance": In(1, init=1),
                "o": Out(data.StructLayout({"valid": 1, "last": 1, **entry})),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = self._ram
        newest, second = ([self._link_register(m) for _ in range(self._bins)] for _ in range(2))
        self._fill(m, newest, second)
        self._drain(m, newest, second)
        return m

    def _link_register(self, m: Module) -> data.View:
        """Only its ``valid`` needs a reset."""
        place = Signal(self._link.size - 1, reset_less=True)
        return data.View(self._link, Cat(place, Signal(name="valid")))

    def _link_to(self, m: Module, **fields: Value | int) -> data.View:
        link = Signal(self._link)
        m.d.comb += [link.valid.eq(1), *(link[name].eq(value) for name, value in fields.items())]
        return link

    def _choose_bin(self, m: Module, metric: Value) -> Value:
        """A clock later: the bin of ``metric``, one-hot. See the model's ``bin_of``."""
        edges = range(1, self._bins)
        if self._threshold is None:
            reaches = [self._bins * metric >= delayed(m, e * (self.threshold + 1)) for e in edges]
        else:
            lowest_metrics = (-(-edge * (self._threshold + 1) // self._bins) for edge in edges)
            reaches = [~is_below(metric, least) for least in lowest_metrics]
        steps = wire(m, Cat(1, *reaches, 0))
        return delayed(m, steps[:-1] & ~steps[1:])

    def _fill(self, m: Module, newest: list[data.View], second: list[data.View]) -> None:
        """Put each entry in front of its bin's ``newest`` two."""
        ram, row, half = self._ram, self.address[:-1], self.address[-1]
        word = Signal.like(ram.write_word, reset_less=True)
        m.d.sync += [word.payload.eq(self.payload), row.eq(row + self.add)]
        m.d.comb += ram.store(delayed(m, self.add, reset=True), delayed(m, self.address), word)
        fronts, earlier = newest, Const(0, self._bins)
        for which, metric in enumerate(self.metrics):
            chosen = self._choose_bin(m, metric)
            # A row has two entries at most. If they share a bin, the first has moved its links on.
            links = (choose(chosen, map(Value.cast, each)) for each in (newest, second))
            link = self._link(Mux((earlier & chosen).any(), *links))
            m.d.sync += word.metric[which].eq(delayed(m, metric))
            m.d.sync += [word[name][which].eq(link[name]) for name in _STORED]
            hits, heres = Mux(self.present[which], chosen, 0), []
            for index, (hit, front) in enumerate(zip(hits, fronts, strict=True)):
                onward = Mux(earlier[index], newest[index].valid, second[index].valid)
                here = self._link_to(m, row=row, which=which, onward=onward)
                with m.If(hit):
                    m.d.sync += [newest[index].eq(here), second[index].eq(front)]
                heres.append(Mux(hit, here, front))
            fronts, earlier = heres, hits
        with m.If(self.swap):
            m.d.sync += [row.eq(0), half.eq(~half), *(each.valid.eq(0) for each in newest + second)]

    def _drain(self, m: Module, newest: list[data.View], second: list[data.View]) -> None:
        """Read each bin's newest entry, then its second, and from there on follow the links."""
        ram, o = self._ram, self.o
        with m.If(self.swap):
            firsts, seconds = ([delayed(m, link) for link in each] for each in (newest, second))
        # The bins that are not begun, the first of them, and its first entry; and a second entry
        # that is due.
        unread, next_bin = Signal(self._bins), Signal(self._bins)
        first, due = self._link_register(m), self._link_register(m)
        asked, fetching, fetched = Signal(self._link), *(self._link_register(m) for _ in range(2))
        word, which = ram.read_word, fetched.which if len(fetched.which) else 0
        link = self._link_to(m, **{name: word[name][which] for name in _STORED})
        follows = Signal()
        m.d.comb += [
            asked.eq(Mux(follows, link, Mux(due.valid, due, first))),
            ram.read_address.eq(Cat(asked.row, ~self.address[-1])),
            ram.advance.eq(self.advance),
            self.busy.eq(unread.any() | fetching.valid | fetched.valid),
            o.valid.eq(fetched.valid),
            o.last.eq(~fetching.valid),
            o.metric.eq(word.metric[which]),
            o.which.eq(fetched.which),
            o.payload.eq(word.payload),
            o.address.eq(Cat(fetched.row, ~self.address[-1])),
        ]
        with m.If(self.advance):
            m.d.sync += [
                fetching.eq(asked),
                fetched.eq(fetching),
                follows.eq(fetching.valid & fetching.onward),
                due.eq(choose(next_bin, seconds)),
            ]
            with m.If(follows | due.valid):
                m.d.sync += due.valid.eq(0)
            with m.Else():
                rest = unread & ~next_bin
                m.d.sync += [unread.eq(rest), next_bin.eq(lowest(rest))]
                m.d.sync += first.eq(choose(lowest(rest), firsts))
        with m.If(self.swap):
            m.d.sync += unread.eq(Cat(each.valid for each in newest))


class ThresholdBins(Streaming):
    """Take a step's entries in any order, and give them out best bin first. Nothing is sorted.

    An entry's bin is :func:`sim_model.decoders.search.threshold.bin_of`. Within a bin the newest
    leaves first, and any bin can hold the whole step. One step can come in while the one before
    leaves. These are adaptive Viterbi's :class:`LinkedBins`, with streams on both sides.

    Latency: 6 clocks from a step's last entry in to its first out. Throughput: 1 entry a clock
    on both sides, with a pause of 4 clocks between steps. No path is combinational.

    Parameters
    ----------
    bins
        2 to 16.
    capacity
        Entries in a step, at most.
    metric_bits, payload
        What an entry holds. Its metric is its distance from the best.

    Members
    -------
    threshold : In
        T, from a clock before the entries that it is to sort.
    i : In(stream)
        ``metric``, ``payload`` and ``last``. A transfer that is not ``present`` adds no entry,
        but may end the step. A step with no entry gives no output.
    o : Out(stream)
        ``metric``, ``payload`` and ``last``.
    overflow : Out
        An entry beyond ``capacity`` was dropped since the reset.
    """

    def __init__(self, *, bins: int, capacity: int, metric_bits: int, payload: ShapeLike) -> None:
        require_range("the number of bins", bins, 2, MOST_BINS)
        require_range("the bins' capacity", capacity, 2, 1 << 16)
        self._capacity, entry = capacity, {"metric": metric_bits, "payload": payload}
        self._bins = LinkedBins(
            bins=bins, rows=capacity, width=1, metric_bits=metric_bits, payload=payload
        )
        super().__init__(
            {
                "threshold": In(metric_bits),
                "i": In(stream.Signature(data.StructLayout(entry | {"last": 1, "present": 1}))),
                "o": Out(stream.Signature(data.StructLayout(entry | {"last": 1}))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.bins = bins = self._bins
        adding = delayed(m, fires(self.i) & self.i.payload.present, reset=True)
        full, ending = Signal(), Signal()
        m.d.comb += [
            self.i.ready.eq(~ending),
            bins.threshold.eq(self.threshold),
            bins.metrics[0].eq(self.i.payload.metric),
            bins.payload.eq(delayed(m, self.i.payload.payload)),
            bins.add.eq(adding & ~full),
            bins.present.eq(bins.add),
            bins.swap.eq(delayed(m, ending & ~bins.swap, reset=True) & ~bins.busy),
            bins.advance.eq(has_room(self.o)),
            self.o.valid.eq(bins.o.valid),
            self.o.payload.eq(Cat(bins.o.metric, bins.o.payload, bins.o.last)),
        ]
        with m.If(bins.add):
            m.d.sync += full.eq(bins.address[:-1] == self._capacity - 1)
        with m.If(adding & full):
            m.d.sync += self.overflow.eq(1)
        with m.If(fires(self.i) & self.i.payload.last):
            m.d.sync += ending.eq(1)
        with m.If(bins.swap):
            m.d.sync += [full.eq(0), ending.eq(0)]
        return m
