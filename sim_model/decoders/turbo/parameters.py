"""A turbo code's options, and the code that they name."""

from dataclasses import dataclass, replace
from typing import Self

from viterbium.sim_model.base.arrays import make_plain
from viterbium.sim_model.base.errors import InputError, require_range, require_type
from viterbium.sim_model.base.options import option
from viterbium.sim_model.codes.code import Code
from viterbium.sim_model.codes.turbo import (
    CCSDS_RATES,
    TurboCode,
    ccsds_turbo,
    lte_turbo,
    own_rates,
    with_joint_tail,
)
from viterbium.sim_model.codes.turbo_interleavers import CCSDS_LENGTHS, LTE_LENGTHS, Listed
from viterbium.sim_model.decoders.depth import UNITS_HELP, resolve_units

CCSDS, LTE, OWN = "ccsds-turbo", "lte-turbo", "turbo"
#: The values of ``code``, and what each is.
TURBO_CODES = {
    CCSDS: "CCSDS's turbo code; --frame 1784, 3568, 7136 or 8920; --rate 1/2, 1/3, 1/4 or 1/6",
    LTE: "LTE and NB-IoT data; --frame 40 to 6144",
    OWN: "your own turbo code; --generators and --positions",
}
USUAL_SOFT_BITS = 6
#: The factor on the quantiser's automatic step, as much of the noise lies beyond the signal.
STEP_SCALE = 1.3
_MOST_ITERATIONS, _LANES = 63, (1, 2, 4, 8)
_OWN_LENGTHS, _OWN_K, _OWN_GENERATORS = (16, 16_384), (3, 6), (2, 4)


@dataclass(frozen=True, kw_only=True)
class Turbo:
    """What a turbo code and its decoder need, beside the code's name and the frame.

    Parameters
    ----------
    rate
        By default 1/2 for CCSDS's code, and otherwise that with every symbol sent.
    iterations
        The most that a frame's bits may come from.
    lanes
        For LTE's code: the parts of a frame that are decoded side by side.
    acs_units
        Fold each of the core's recursions to this many units. It never changes a bit.
    generators, positions
        For a user's code: its octal feedback and parity generators; and for each bit that the
        second encoder takes, its place in the frame.
    """

    rate: str | None = None
    iterations: int = option(10, "The most for a turbo frame. [10]")
    lanes: int = option(1, "For lte-turbo: 2, 4 or 8 parts of a frame at once.")
    acs_units: int | None = option(None, UNITS_HELP, target=True)
    generators: str | None = option(
        None, "For --code turbo: the feedback, then each parity.", parse=str, metavar="F,G"
    )
    positions: tuple[int, ...] | None = option(
        None, "For --code turbo: the bits that the second encoder takes.", parse=str, metavar="FILE"
    )

    def __post_init__(self) -> None:
        make_plain(self)

    def resolve(self, name: str, length: int | None) -> Self:
        """Check the options against the code, and fill in those left to default."""
        require_range("`iterations`", self.iterations, 1, _MOST_ITERATIONS)
        require_range("`lanes`", self.lanes, 1, _LANES[-1])
        if self.lanes > 1 and name != LTE:
            raise InputError(f"of the turbo codes, only `code='{LTE}'` takes `lanes`; drop it")
        if self.lanes not in _LANES:
            raise InputError(f"`lanes` must be 1, 2, 4 or 8, not {self.lanes}")
        if name != OWN and (self.generators or self.positions):
            raise InputError(f"`generators` and `positions` are for `code='{OWN}'`; drop them")
        rates = {CCSDS: [*CCSDS_RATES], LTE: ["1/3"]}.get(name) or [*own_rates(self._own_code())]
        if (rate := str(self.rate or rates[0]).strip()) not in rates:
            more = "; `rate_match` gives any other" * (name == LTE)
            raise InputError(f"`code='{name}'` has `rate` {' or '.join(rates)}, not {rate}{more}")
        resolved = replace(self, rate=rate)
        units = resolve_units(resolved.code(name, length).code.states, self.acs_units)
        if units and self.lanes > 1:
            raise InputError("`acs_units` slows the core; drop it, or `lanes`")
        return replace(resolved, acs_units=units)

    def code(self, name: str, length: int | None) -> TurboCode:
        """The code for frames of ``length`` bits."""
        if name == OWN:
            code = self._own_code()
            return with_joint_tail(code, self._listed(length), own_rates(code)[str(self.rate)])
        lengths = CCSDS_LENGTHS if name == CCSDS else LTE_LENGTHS
        if length is None or length not in lengths:
            near = sorted(sorted(lengths, key=lambda each: abs(each - (length or 0)))[:4])
            raise InputError(
                f"`code='{name}'` needs a `frame`, CRC included, of one of its standard's lengths, "
                f"such as {', '.join(map(str, near))}"
            )
        return ccsds_turbo(length, str(self.rate)) if name == CCSDS else lte_turbo(length)

    def _own_code(self) -> Code:
        if not self.generators or self.positions is None:
            raise InputError(f"`code='{OWN}'` needs `generators`, such as 13,15, and `positions`")
        require_type("`generators`", self.generators, str, "'13,15'")
        if "/" in self.generators:
            raise InputError("`generators` start with the feedback; write 1,15/13 as 13,15")
        code = Code.parse(self.generators)
        require_range("the number of `generators`", code.n, *_OWN_GENERATORS)
        require_range("a turbo code's K", code.constraint_length, *_OWN_K)
        feedback = code.taps[0]
        if min(code.generators) < 0 or feedback < code.states or not feedback % 2:
            raise InputError(
                "`generators` must be positive, and start with a feedback whose top and bottom "
                "taps are 1, as in 13,15"
            )
        return code.with_feedback(feedback)

    def _listed(self, length: int | None) -> Listed:
        require_type("`positions`", self.positions, tuple, "(2, 0, 1)")
        count = len(positions := self.positions or ())
        require_range("the number of `positions`", count, *_OWN_LENGTHS)
        for place in positions:
            require_range(f"each of the {count:,} `positions`", place, 0, count - 1)
        if lacking := set(range(count)) - set(positions):
            raise InputError(f"`positions` lacks {min(lacking)}; give each place once")
        if length != count:
            raise InputError(f"there are {count:,} `positions`, so that is the `frame`; drop it")
        return Listed(positions)
