"""A chart of one measured column, with error bars. No user's text is read as mathtext or TeX."""

import math
from typing import Any

from matplotlib import dates, pyplot, ticker
from matplotlib.axes import Axes

from ._columns import Column

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
# More numbers or dates than this make a line.
MOST_BARS = 12
MOST_TICKS = 40
LONGEST_LABEL = 40

# A column that names the groups, and its values as text.
Label = tuple[Column, list[str]]


def draw(
    axes: Axes | None, labels: list[Label], measured: Column, errors: list[float | None]
) -> Axes:
    if axes is None:
        _, axes = pyplot.subplots(layout="constrained")
    rows = range(len(measured.values))
    keys = [tuple(column.values[row] for column, _ in labels) for row in rows]
    # Rows that their labels do not tell apart get a place each.
    is_unique = len(set(keys)) == len(keys)
    along, across = (labels[:1], labels[1:]) if is_unique else (labels, [])
    places = [key[:1] if is_unique else row for row, key in enumerate(keys)]
    series: dict[object, list[int]] = {}
    for row in rows:
        series.setdefault(keys[row][1:] if across else None, []).append(row)

    is_line = is_unique and bool(along) and is_scale(along[0][0])
    if is_line:
        x = numbers(along[0][0])
        if along[0][0].kind == "date":
            axes.xaxis_date()
            days = axes.xaxis.get_major_locator()
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(days))  # type: ignore[no-untyped-call]
        elif along[0][0].kind == "integer":
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    else:
        names = {place: name(along, row) for row, place in enumerate(places)}
        positions = {place: at for at, place in enumerate(names)}
        x = [positions[place] for place in places]
        set_ticks(axes, list(names.values()))

    y, width, handles = numbers(measured), 0.8 / max(len(series), 1), []
    for number, members in enumerate(series.values()):
        members.sort(key=x.__getitem__)
        shift = 0 if is_line else (number + 0.5) * width - 0.4
        at, heights = [x[row] + shift for row in members], [y[row] for row in members]
        spans = [math.nan if (error := errors[row]) is None else error for row in members]
        if is_line or measured.kind == "date":
            style = ".-" if is_line else "o"
            handle: Any = axes.errorbar(at, heights, spans, fmt=style, elinewidth=0.7, capsize=2)
        else:
            handle = axes.bar(at, heights, width, yerr=spans, capsize=3)
        handles.append(handle)

    if measured.kind == "date":
        axes.yaxis_date()
    has_bars = any(error is not None for error in errors)
    remark = "with 95% error" if has_bars else "its error has no bound"
    axes.set_ylabel(f"{short(measured.name)} ({remark})", **PLAIN)
    axes.set_xlabel(heading(along), **PLAIN)
    if across and handles:
        # Labels are set afterwards, since a legend may drop one that starts with an underscore.
        legend = axes.legend(handles, ["-"] * len(handles), loc="upper left", bbox_to_anchor=(1, 1))
        texts = [heading(across), *(name(across, members[0]) for members in series.values())]
        legend.set_title("-")
        for artist, text in zip([legend.get_title(), *legend.get_texts()], texts, strict=True):
            artist.set(text=text, **PLAIN)
    return axes


def is_scale(column: Column) -> bool:
    is_ordered = column.kind in ("integer", "number", "date") and None not in column.values
    return is_ordered and len(set(column.values)) > MOST_BARS


def numbers(column: Column) -> list[float]:
    number: Any = dates.date2num if column.kind == "date" else float
    return [math.nan if value is None else number(value) for value in column.values]


def set_ticks(axes: Axes, names: list[str]) -> None:
    step = max(math.ceil(len(names) / MOST_TICKS), 1)
    is_crowded = len(names) * max(map(len, names), default=0) > 60
    slant = SLANTED if is_crowded else {}
    if len(names) == 1:
        axes.set_xlim(-1, 1)
    axes.set_xticks(range(0, len(names), step), names[::step], **PLAIN, **slant)


def name(labels: list[Label], row: int) -> str:
    return short(", ".join(texts[row] for _, texts in labels))


def heading(labels: list[Label]) -> str:
    return short(", ".join(column.name for column, _ in labels))


def short(text: str) -> str:
    return text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"
