"""Charts. matplotlib is slow to import, so nothing else imports this package until it draws."""

import os
from pathlib import Path

from ledger.model.errors import InputError, quoted
from ledger.model.files import atomically
from ledger.model.results import Result
from ledger.report.charts import analysis, canvas


def plot(result: Result, path: str | os.PathLike[str]) -> None:
    """Draws what `predict`, `plan`, `steps`, `weibull`, `check`, `compare` or `study` returned, as PNG or SVG."""
    format = Path(path).suffix.lower().lstrip(".")
    if format not in ("png", "svg"):
        raise InputError(f"{quoted(path)} must end in .png or .svg.")
    picture = canvas.render(lambda figure: analysis.draw(result, figure), (10.5, 4.4), format)
    with atomically(path) as stream:
        stream.write(picture)
