"""The reader of a data frame. Its cells go by the same rules as a file's."""

from collections.abc import Iterator
from itertools import islice

from ledger.ingest.formats.frames import FrameCells
from ledger.ingest.formats.inputs import Input
from ledger.ingest.formats.splitting import Raw
from ledger.ingest.options import ReadOptions
from ledger.ingest.reader import Reader
from ledger.ingest.recognising import find_layout
from ledger.ingest.tables.finding import Refuse, data_rows
from ledger.ingest.tables.layout import SAMPLE_ROWS, Row
from ledger.model.errors import InputError, quoted


class FrameReader(Reader):
    def __init__(self, source: Input, options: ReadOptions) -> None:
        super().__init__(source, options, point_is_decimal=False)
        self._frame = FrameCells(source.frame)
        try:
            self._layout = find_layout(options, self._frame.header, list(islice(self._frame.rows(), SAMPLE_ROWS)))
        except InputError as error:
            raise error.at(source.name) from None
        self.form.append("a data frame")

    def place(self, line: int, column: int | None = None) -> str:
        """Rows count from 0, as the frame's own positions do."""
        where = "" if column is None else f", column {quoted(self._frame.header[column])}"
        return f"{self.source.name}, row {line - 1}{where}"

    def _rows(self, refuse: Refuse, *, skimming: bool = False) -> Iterator[Row]:
        return data_rows(self._layout, (Raw(line, cells) for line, cells in enumerate(self._frame.rows(), 1)), refuse)
