"""The paper's four-panel comparison."""

from __future__ import annotations

from typing import Any

from krevision._support.extras import require
from krevision.errors import OptionError

_MARKERS = "os^Dv"
_PANELS_END = 0.84
_RIVALS = {"no_limit": "no limit", "adaptive": "partially adaptive"}


def four_panels(prices: Any) -> Any:
    for rival, name in _RIVALS.items():
        if prices[f"{rival}_status"].isna().all():
            raise OptionError(f"the figure needs {name} runs. Add {name.replace(' ', '-')!r} to the methods.")
    pyplot = require("matplotlib.pyplot", "plots")
    # Ground-holding cases are named "airport window pattern"; others get one colour and one shape.
    words, known = prices["case"].str.split(), prices["flights"].notna()
    prices = prices.assign(
        airport=words.str[0].where(known, "instance"),
        pattern=words.str[-1].where(known, ""),
        area=_area((prices["flights"].astype(float) / prices["flights"].astype(float).max()).fillna(0.3)),
    )
    colours = {name: f"C{i}" for i, name in enumerate(prices["airport"].unique())}
    markers = {name: _MARKERS[i % len(_MARKERS)] for i, name in enumerate(prices["pattern"].unique())}
    figure, axes = pyplot.subplots(2, 2, figsize=(11, 7.5), layout="constrained")
    figure.get_layout_engine().set(rect=(0, 0, _PANELS_END, 1))
    for (times, costs), (rival, name), price in zip(axes, _RIVALS.items(), ("loss", "value"), strict=True):
        for (airport, pattern), part in prices.groupby(["airport", "pattern"]):
            solved = (part["status"] == "optimal") & (part[f"{rival}_status"] == "optimal")
            colour = colours[airport]
            style = {"s": part["area"], "marker": markers[pattern], "edgecolors": colour}
            style["facecolors"] = [(colour, 0.6 if done else 0.0) for done in solved]
            times.scatter(part[f"{rival}_seconds"], part["seconds"], **style)
            costs.scatter(part["objective"], part[f"{price}_found"], **style)
        seconds = prices[["seconds", f"{rival}_seconds"]]
        span = seconds.min().min() / 2, seconds.max().max() * 2
        times.plot(span, span, color="0.6", linewidth=0.8)
        times.set(xscale="log", yscale="log", xlim=span, ylim=span, title=f"Time against {name}")
        times.set(xlabel=f"{name} (s)", ylabel="K revisions (s)")
        times.tick_params(which="minor", labelbottom=False, labelleft=False)
        costs.set_xscale("symlog", linthresh=1)
        costs.set(xlabel="objective with K revisions", ylabel=f"{price} (%)")
        costs.set_title(f"Relative {price} against {name}")
    _legends(figure, colours, {name: marker for name, marker in markers.items() if name}, prices["flights"])
    return figure


def _legends(figure: Any, colours: dict[str, str], markers: dict[str, str], flights: Any) -> None:
    """One for each property of a marker, beside the panels."""
    line = require("matplotlib.lines", "plots").Line2D

    def key(label: str, **style: Any) -> Any:
        return line(
            [], [], label=label, **{"color": "0.3", "ls": "", "marker": "o", "markersize": 8, **style}
        )

    counts = flights.dropna().astype(int)
    sizes = sorted({counts.min(), counts.max()}) if len(counts) else []
    groups = {
        "Colour: airport": [key(name, color=colour) for name, colour in colours.items() if sizes],
        "Shape: weather": [key(name, marker=marker) for name, marker in markers.items()],
        "Size: flights": [key(str(size), markersize=_area(size / sizes[-1]) ** 0.5) for size in sizes],
        "Fill: status": [key("proved"), key("hit a time limit", mfc="none")],
    }
    for place, (title, keys) in enumerate((title, keys) for title, keys in groups.items() if keys):
        corner = _PANELS_END, 0.97 - 0.2 * place
        figure.legend(handles=keys, title=title, loc="upper left", bbox_to_anchor=corner, alignment="left")


def _area(share: Any) -> Any:
    return 15 + 110 * share
