"""What the plots share: getting axes, labels that stay text, and readable scales."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._errors import StepStressError
from stepstress._extras import require_extra
from stepstress._text import heading, method_name, percent, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

    import stepstress as ss

INK, FAINT = "0.3", "0.55"
#: More markers than this cannot be told apart, and only make the file large.
MOST_MARKERS = 1000
_LONGEST_NAME = 20

_Kind = TypeVar("_Kind")


def axes(ax: Axes | None) -> Axes:
    require_extra("plot")
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot()
    return expect(ax, Axes, "ax")


def expect(value: object, kind: type[_Kind], name: str) -> _Kind:
    if not isinstance(value, kind):
        raise StepStressError(f"{name} must be of type {kind.__name__}, got {type(value).__name__}")
    return value


def literal(name: object, most: int = _LONGEST_NAME) -> str | None:
    """A user's unit or name, cut short, and escaped so that Matplotlib reads no formula in it."""
    if name is None:
        return None
    text = printable(str(name))
    return (text[:most] + "..." * (len(text) > most)).replace("$", r"\$")


def label(axis: Axis, quantity: str, unit: str | None = None) -> None:
    axis.set_label_text(heading(quantity, literal(unit)), parse_math=True, usetex=False)


def legend(ax: Axes, *, title: str | None = None) -> None:
    """A legend above the plot, where it hides nothing."""
    box = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        borderaxespad=0,
        ncols=_columns(ax),
        frameon=False,
        fontsize="small",
        title=title,
        title_fontsize="small",
        alignment="left",
        columnspacing=1.2,
        handlelength=1.6,
        handletextpad=0.6,
    )
    for text in (*box.get_texts(), box.get_title()):
        text.set(parse_math=True, usetex=False)


def _columns(ax: Axes) -> int:
    """The most columns of the legend that fit over the axes, judged by counting characters."""
    from matplotlib.font_manager import FontProperties

    labels = ax.get_legend_handles_labels()[1]
    lengths = np.array([max(map(len, text.splitlines())) for text in labels])
    points = max(FontProperties(size="small").get_size(), 8.4)
    room = ax.bbox.width * 72 / ax.figure.dpi / points
    for columns in range(min(len(labels), 4), 1, -1):
        if sum(0.55 * part.max() + 3.2 for part in np.array_split(lengths, columns)) <= room:
            return columns
    return 1


def interval_name(interval: ss.Interval) -> str:
    kind = {"greater": "lower bound", "less": "upper bound"}.get(interval.alternative, "interval")
    return f"{percent(interval.confidence_level)} {kind} ({method_name(interval.method)})"


def plain_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis. Call it once the limits are set."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    if decades < 1:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    elif decades < 2.1:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=99))
    axis.set_major_formatter(ticker.FuncFormatter(_tick_text))
    axis.set_minor_formatter(ticker.NullFormatter())


def _tick_text(value: float, position: Any) -> str:
    if value == 0 or 1e-4 <= abs(value) < 1e6:
        return f"{value:,.10g}"
    digits, power = f"{value:.6e}".split("e")
    return f"{float(digits):g}e{int(power)}"


def thinned(size: int, most: int = MOST_MARKERS) -> Ints:
    """Evenly spaced positions, the first and last among them."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)


def finite_positive(*arrays: float | Floats) -> Floats:
    values = np.concatenate([np.ravel(array) for array in arrays])
    kept: Floats = values[np.isfinite(values) & (values > 0)]
    return kept
