"""What all pictures share. Importing it imports Matplotlib."""

import io
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Paul Tol's bright and muted schemes, which stay apart for colour-blind readers.
COLOURS = ("#4477aa", "#ee6677", "#228833", "#ccaa22", "#aa3377", "#44bbdd", "#332288", "#777777")


class Plot(Figure):
    """A figure that pyplot does not hold on to, and that still shows in a notebook or a window."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        manager: Any = pyplot.figure(figsize=tuple(self.get_size_inches())).canvas.manager
        manager.canvas.figure = self
        self.set_canvas(manager.canvas)
        pyplot.show()


def text(name: str, width: int) -> str:
    """A user's name, wrapped, and never read as a formula. A very long one loses its middle."""
    name = "".join(character if character.isprintable() else " " for character in name)
    if len(name) > 3 * width:
        name = f"{name[: 2 * width - 9]}…{name[8 - width :]}"
    return textwrap.fill(name, width).replace("$", r"\$")


def plain(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
