"""Plots as inline SVG, drawn by Matplotlib."""

import io
import math
import re
import textwrap
import threading
import warnings
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesrel.model.findings import IntervalPlot, Plot, Series, figure
from bayesrel.report.words import number, printable, shortened

MOST_INTERVALS = 40

_WIDTH = 6.4  # inches
_COLOURS = ("#0b5c9c", "#c76b00", "#00805e", "#9b4a8c", "#5b6470", "#3d9fd6", "#8a7a00", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKS = "osD^vP"
_MARKER_COLOUR = "#b3261e"
_REACH = 1e-300, 1e300  # of a log axis
_STYLE = {
    "axes.edgecolor": "#5b6470",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 10,
    "grid.color": "#e4e7eb",
    "svg.fonttype": "none",  # text stays text, to be searched and copied
    "svg.hashsalt": "bayesrel",  # the same plot gives the same bytes
    "text.parse_math": False,
}
# Matplotlib reads its style from shared settings, which are put back after each plot.
_STYLE_LOCK = threading.Lock()


def plot_svg(plot: Plot | IntervalPlot, key: str) -> tuple[str, list[str]]:
    """The drawing, and sentences on what it leaves out. `key` keeps its ids apart from other drawings'."""
    with _STYLE_LOCK, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw the text
        canvas = Figure(layout="constrained")
        axes = canvas.add_subplot(axisbelow=True, autoscale_on=False)
        notes = _draw_series(axes, plot) if isinstance(plot, Plot) else _draw_intervals(axes, plot)
        out = io.StringIO()
        canvas.savefig(out, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return _inline(out.getvalue(), key), notes


def _inline(svg: str, key: str) -> str:
    """Without the XML prologue, the fixed size, and the style sheet that would apply to the whole page."""
    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = re.sub(r"<g id=\"[^\"]*\">", "<g>", svg[svg.index("</defs>") + len("</defs>") :])
    body = re.sub(r"<[^>]*>", lambda tag: _with_own_ids(tag[0], key), body)
    return f'<svg class="plot" {box}>' + re.sub(r">\s+<", "><", body)


def _with_own_ids(tag: str, key: str) -> str:
    return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{key}-", tag)


def _draw_series(axes: Axes, plot: Plot) -> list[str]:
    handles, xs, ys, edges, lost = [], [], [], [], 0
    for i, series in enumerate(plot.series):
        x, y = _placeable(series.x, plot.log_x), _placeable(series.y, plot.log_y)
        lost += int(np.sum(np.isnan(x) | np.isnan(y)))
        xs.append(x)
        ys.append(y)
        (line,) = axes.plot(x, y, **_look(series, i, len(plot.series)))
        handles.append((line, series.label))
        if series.low is not None and series.high is not None:
            edges += [_placeable(series.low, plot.log_y), _placeable(series.high, plot.log_y)]
            low, high = (np.clip(e, *_REACH) if plot.log_y else e for e in (series.low, series.high))
            if series.style == "points":
                axes.vlines(x, low, high, color=line.get_color(), linewidth=1)
            else:
                step: Any = "post" if series.style == "steps" else None
                axes.fill_between(x, low, high, step=step, color=line.get_color(), alpha=0.18, linewidth=0)
    marked, notes = _mark(axes, plot.markers, plot.log_x)
    _scale(axes, "x", [*xs, _placeable(list(plot.markers.values()), plot.log_x)], plot.log_x, 0.02)
    _scale(axes, "y", ys + edges, plot.log_y, 0.04)
    axes.set_ylabel(_wrapped(plot.y_label, 34))
    axes.grid(True)
    _finish(axes, plot.x_label, 2.9, handles + marked)
    if lost:
        notes.append(
            f"Not drawn, as the axes have no place for them (zero or infinite): {lost:,} of the points."
        )
    return notes


def _look(series: Series, index: int, count: int) -> dict[str, Any]:
    """Lines also differ by their dashes where there are many, for a printer without colour."""
    colour = _COLOURS[index % len(_COLOURS)]
    if series.style == "points" or len(series.x) == 1:
        size = 4.5 if len(series.x) < 60 else 2.5
        return {"color": colour, "linestyle": "", "marker": _MARKS[index % len(_MARKS)], "markersize": size}
    dashes = "--" if series.style == "dashed" else _DASHES[index % len(_DASHES)] if count > 3 else "-"
    steps = "steps-post" if series.style == "steps" else "default"
    return {"color": colour, "linestyle": dashes, "linewidth": 1.7, "drawstyle": steps}


def _draw_intervals(axes: Axes, plot: IntervalPlot) -> list[str]:
    shown = plot.intervals[:MOST_INTERVALS]
    values = np.array([(i.low, i.middle, i.high) for i in shown], float).reshape(-1, 3)
    placed = _placeable(values, plot.log_x)
    marked, notes = _mark(axes, plot.markers, plot.log_x)
    markers = _placeable(list(plot.markers.values()), plot.log_x)
    left, right = _scale(axes, "x", [placed.ravel(), markers], plot.log_x, 0.05)
    rows, (low, _, high) = np.arange(len(shown)), np.clip(values, left, right).T
    axes.hlines(rows, low, high, color=_COLOURS[0], linewidth=2)
    axes.plot(placed[:, 1], rows, "o", color=_COLOURS[0], markersize=5.5)
    for edge, mark, beyond in ((left, "<", values < left), (right, ">", values > right)):
        if (off := rows[beyond.any(axis=1)]).size:
            axes.plot(np.full(off.size, edge), off, mark, color=_COLOURS[0], markersize=6, clip_on=False)
    axes.set_yticks(rows, [shortened(_plain(i.label), 32) for i in shown], fontsize=9)
    axes.set_ylim(max(len(shown), 1) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(True)
    _finish(axes, plot.x_label, 0.75 + 0.23 * len(shown), marked)
    if np.isnan(placed).any():
        notes.append("An arrowhead marks a value that the axis has no place for: zero or infinite.")
    if len(shown) < len(plot.intervals):
        notes.append(f"The first {len(shown)} of {len(plot.intervals):,} are drawn.")
    return notes


def _placeable(values: Any, log: bool) -> Any:
    """The values, with NaN for those that the axis cannot show."""
    x = np.array(values, float)
    return np.where((np.abs(x) <= _REACH[1]) & (x >= _REACH[0] if log else True), x, np.nan)


def _mark(axes: Axes, markers: Mapping[str, float], log: bool) -> tuple[list[tuple[Any, str]], list[str]]:
    handles, notes = [], []
    for i, (label, x) in enumerate(markers.items()):
        if np.isnan(_placeable(x, log)):
            notes.append(f"Off the axis: {label} ({number(x)}).")
        else:
            line = axes.axvline(x, color=_MARKER_COLOUR, linewidth=1.3, linestyle=_DASHES[i % len(_DASHES)])
            handles.append((line, label))
    return handles, notes


def _scale(axes: Axes, which: str, values: Sequence[Any], log: bool, margin: float) -> tuple[float, float]:
    """Set one axis to hold the values, with ticks that read as the report's figures do."""
    x = np.concatenate([*values, []])
    x = x[~np.isnan(x)] if not np.isnan(x).all() else np.ones(1)
    low, high = (np.log10([x.min(), x.max()]) if log else np.array([x.min(), x.max()])).tolist()
    if high - low <= 1e-12 * max(abs(low), abs(high), log):
        pad = 0.5 if log else abs(high) / 2 or 1.0
    else:
        pad = margin * (high - low)
    if log:
        low, high = 10.0 ** max(low - pad, -305), 10.0 ** min(high + pad, 305)
    else:
        low, high = (0.0 if low == 0 else low - pad), high + pad
    axes.set(**{f"{which}scale": "log" if log else "linear", f"{which}lim": (low, high)})
    axis, ticks = getattr(axes, f"{which}axis"), _ticks(low, high, log)
    axis.set_ticks(ticks, _tick_labels(ticks, log))
    axis.set_ticks([], minor=True)
    return low, high


def _ticks(low: float, high: float, log: bool) -> list[float]:
    decades = math.log10(high) - math.log10(low) if log else 0.0
    if decades < 1:
        ticks = [float(f"{x:.14g}") for x in MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)]
    else:
        stride = math.ceil(decades / 8)
        first = math.floor(math.log10(low) / stride) * stride
        mantissas = (1, 2, 5) if decades < 2.2 else (1,)
        powers = range(first, math.ceil(math.log10(high)) + 1, stride)
        ticks = [float(f"{mantissa}e{power}") for power in powers for mantissa in mantissas]
    return [x for x in ticks if low <= x <= high]


def _tick_labels(ticks: Sequence[float], log: bool) -> list[str]:
    if not log and all(x == round(x) and abs(x) < 1e7 for x in ticks):
        return [f"{round(x):,}" for x in ticks]
    digits = next((d for d in range(4, 15) if all(float(figure(x, d)) == x for x in ticks)), 15)
    return [figure(x, digits) for x in ticks]


def _finish(axes: Axes, x_label: str, height: float, handles: Sequence[tuple[Any, str]]) -> None:
    """Label the axis, and grow the figure by the legend that goes under it."""
    axes.set_xlabel(_wrapped(x_label, 56))
    entries = [(handle, shortened(_plain(label), 72)) for handle, label in handles if label]
    canvas = axes.get_figure(root=True)
    assert canvas
    if entries:
        artists, labels = zip(*entries, strict=True)
        widths = sorted((len(label) + 8 for label in labels), reverse=True)  # in characters, with the key
        columns = max(1, sum(width <= 92 for width in accumulate(widths)))
        legend = canvas.legend(
            artists,
            ["label"] * len(labels),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=9,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)  # set afterwards, as Matplotlib hides a label that starts with "_"
        height += 0.1 + 0.2 * math.ceil(len(labels) / columns)
    canvas.set_size_inches(_WIDTH, height)


def _plain(text: str) -> str:
    return " ".join(printable(text).split())


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(shortened(_plain(text), 3 * width), width)
