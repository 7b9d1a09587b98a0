"""Plotting a sweep's curves."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from viterbium.lab.pictures.writing import picture_format, save_picture
from viterbium.lab.sweeps.curve import Curve, load_sweep, points_of
from viterbium.lab.sweeps.points import Point
from viterbium.lab.sweeps.report import to_csv
from viterbium.sim_model import InputError
from viterbium.toolchain.files import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def plot_sweep(
    curves: Curve | Iterable[Curve],
    axes: "Axes | None" = None,
    *,
    fer: bool = False,
    theory: bool = True,
    bound: bool = True,
    normal_approximation: bool = False,
    work: str | None = None,
    title: str | None = None,
) -> "Figure":
    """Draw what ``viterbium plot`` draws, with its options, on ``axes`` or in a new figure."""
    from viterbium.lab.pictures.curves import draw_curves  # matplotlib is slow to import

    fer = fer or normal_approximation
    points = _with_frames(points_of(curves)) if fer else points_of(curves)
    if axes and work not in (None, "none"):
        raise InputError("`work` is drawn in a second panel; drop it, or give no axes")
    work = None if axes else _choose_work(points, work)
    rate = "fer" if fer else "ber"
    lines = {"theory": theory, "bound": bound, "best_code": normal_approximation}
    return draw_curves(points, rate=rate, work=work, title=title, axes=axes, **lines)


def plot_files(files: Sequence[Path], output: Path, **options: Any) -> None:
    """Write some result files as one picture, or as one CSV table."""
    as_table = output.suffix.lower() == ".csv"
    if not as_table:
        picture_format(output)
    curves = load_sweep(*files)
    if as_table:
        for name, default in (plot_sweep.__kwdefaults__ or {}).items():
            if options.get(name, default) != default:
                log.warning("`%s` is for a picture, and changes nothing in a table", name)
        with replacing(output) as table:
            table.write(to_csv(points_of(curves)).encode())
    else:
        save_picture(plot_sweep(curves, **options), output)


def _with_frames(points: list[Point]) -> list[Point]:
    if not (framed := [point for point in points if point.has_frames]):
        raise InputError(
            "these sweeps have no frames; run them with `frame`, or drop `fer` and "
            "`normal_approximation`"
        )
    if len(framed) < len(points):
        log.warning("curves without `frame` have no frame error rate, and are left out")
    return framed


def _choose_work(points: Sequence[Point], name: str | None) -> str | None:
    known = sorted({field for point in points for field in point.counts.work})
    if name is None:
        means = [p.per_bit("extensions") for p in points if "extensions" in p.counts.work]
        return "extensions" if means and max(means) > 1.05 * min(means) else None
    if name != "none" and name not in known:
        raise InputError(f"no point has {name}; `work` takes {', '.join([*known, 'none'])}")
    return None if name == "none" else name
