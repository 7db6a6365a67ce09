"""The base of every typed result. `--json` and the HTTP routes print these as they are."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from importlib import import_module
from itertools import islice
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, SkipValidation

T = TypeVar("T")
Said = Annotated[str, SkipValidation]  # a text that may be a `Message`, whose parts pydantic would drop
_NOTEBOOK = "ledger.report.notebook"


class _InANotebook:
    """Shows a result in a notebook. Only here does the model use a higher layer, as a notebook asks the result."""

    def to_frame(self, backend: Literal["pandas", "polars"] | None = None) -> Any:
        """Return the result as a frame with the JSON's fields as columns: in pandas if installed, or else polars."""
        return import_module(_NOTEBOOK).frame(self, backend)

    def _repr_html_(self) -> str:
        return str(import_module(_NOTEBOOK).html(self))


class Result(BaseModel, _InANotebook):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Rows(list[T], _InANotebook):
    """A list of results of one `kind`."""

    def __init__(self, kind: type[T], rows: Iterable[T]) -> None:
        super().__init__(rows)
        self.kind = kind


class LazyRows(Iterator[T], _InANotebook):
    """Like `Rows`, but each result is read only when it is wanted."""

    def __init__(self, kind: type[T], rows: Generator[T, None, None]) -> None:
        self.kind, self._rows, self._seen = kind, rows, deque[T]()

    def __next__(self) -> T:
        return self._seen.popleft() if self._seen else next(self._rows)

    def peek(self, count: int) -> list[T]:
        self._seen.extend(islice(self._rows, max(0, count - len(self._seen))))
        return list(self._seen)[:count]

    def close(self) -> None:
        self._rows.close()
