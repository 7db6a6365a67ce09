"""Charts. matplotlib is slow to import, so nothing else imports this package until it draws."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from ledger.model.errors import InputError, quoted
from ledger.model.files import atomically
from ledger.model.results import Result
from ledger.report.charts import canvas


def plot(result: Result, path: str | os.PathLike[str] | None = None) -> Figure | None:
    """Draws what an analysis returned, into a PNG or SVG file. With no path, returns the matplotlib figure."""
    # Importing these registers their pictures. They load all the mathematics, which a report's charts do not need.
    from ledger.report.charts import analysis, lives, units

    format = Path(path or "").suffix.lower().lstrip(".")
    if path is not None and format not in ("png", "svg"):
        raise InputError(f"{quoted(path)} must end in .png or .svg.")
    figure = canvas.drawn(lambda figure: canvas.draw(result, figure), (10.5, 4.4))
    if path is None:
        return figure
    picture = figure.as_bytes(format)
    with atomically(path) as stream:
        stream.write(picture)
    return None
