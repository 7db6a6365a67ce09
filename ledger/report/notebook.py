"""Results in a notebook: as a sentence and a table, and as a data frame."""

from collections.abc import Callable, Iterable
from importlib.util import find_spec
from typing import Any, get_args

from ledger import prose
from ledger.model.errors import InputError, quoted
from ledger.model.results import LazyRows, Rows
from ledger.model.wording import moment, plural
from ledger.prose.parts import SCREENFUL, Lead, Part, Table, warnings
from ledger.report.rendering import fill

# For each result: the fields that hold its rows, and its prose. Keyed by class name, so no module need be loaded.
_SHOWN: dict[str, tuple[tuple[str, ...], Callable[[Any], Iterable[Part]]]] = {
    "Status": (("populations",), lambda one: prose.summary.status(one, (), moment)),
    "Snapshot": (("populations",), lambda one: prose.snapshots.snapshot(one, moment)),
    "Report": (("populations",), lambda one: prose.summary.status(one, (), moment)),
    "PopulationStatus": ((), lambda one: prose.status.population(one, None, moment, verbose=True)),
    "SystemStatus": (("parts",), lambda one: prose.summary.system(one, (), None, verbose=True)),
    "Doubts": (("doubts", "caveats"), lambda one: prose.doubts.doubts(one, moment)),
    "EvidenceSheet": (("rows",), lambda one: prose.evidence.evidence(one, moment)),
    "Units": (("units",), lambda one: prose.units.units(one, moment)),
    "UnitHistory": (("runs",), lambda one: prose.audit.unit([one], moment)),
    "Explanation": (
        ("then", "corrections", "new_evidence", "settings", "now"),
        lambda one: prose.explanation.of_either(one, moment),
    ),
    "SystemExplanation": ((), lambda one: prose.explanation.of_either(one, moment)),
    "Plans": (("plans",), lambda one: prose.analysis.plans(one, moment)),
    "PopulationPrediction": ((), lambda one: prose.analysis.prediction(one)),
    "PopulationSteps": (("levels",), lambda one: prose.analysis.steps(one)),
    "Check": (("findings",), lambda one: prose.analysis.check(one)),
    "Comparison": (("populations",), lambda one: prose.analysis.comparison(one)),
    "Study": (("results",), lambda one: prose.analysis.study(one)),
    "PopulationWeibull": ((), lambda one: prose.lives.weibull(one)),
    "Survival": (("curve",), lambda one: prose.lives.survival(one)),
    "Extrapolation": (("levels",), lambda one: prose.lives.extrapolation(one)),
    "Receipt": (
        (),
        lambda one: [
            *prose.receipts.recorded(one, "Nothing new to record."),
            *one.notes,
            *prose.reading.read_back(one.read_as, moment),
        ],
    ),
    "Verification": ((), lambda one: prose.audit.verification(one, with_head=True)),
}


def html(result: object) -> str:
    if shown := _SHOWN.get(type(result).__name__):
        parts = [*shown[1](result), *warnings(getattr(result, "warnings", ()))]
    else:
        several = result if isinstance(result, Rows | LazyRows) else Rows(type(result), [result])
        rows = several.peek(SCREENFUL + 1) if isinstance(several, LazyRows) else several
        columns = _columns(several.kind, _dumped(rows[:SCREENFUL]))
        count = f"The first {SCREENFUL} rows." if len(rows) > SCREENFUL else f"{plural(len(rows), 'row')}."
        parts = [Lead(count), Table(list(columns), list(zip(*columns.values(), strict=True)))]
    return fill("notebook.html", parts=parts, most=2 * SCREENFUL)


def frame(result: Any, backend: str | None) -> Any:
    import narwhals as nw

    backend = backend or next((name for name in ("pandas", "polars") if find_spec(name)), "pandas")
    if backend not in ("pandas", "polars") or not find_spec(backend):
        raise InputError(f"A data frame needs pandas or polars, and {quoted(backend)} is not one that is installed.")
    columns = _table(result)
    if backend == "pandas":
        return nw.from_dict(columns, backend="pandas").to_native()
    # polars would make structs of nested values, and refuse those that differ from row to row.
    series = (nw.new_series(name, cells, _type_of(cells), backend="polars") for name, cells in columns.items())
    return nw.from_dict({one.name: one for one in series}).to_native()


def _type_of(cells: list[Any]) -> Any:
    import narwhals as nw

    kinds = {type(cell) for cell in cells if cell is not None}
    return nw.Float64 if kinds == {int, float} else nw.Object if len(kinds) > 1 or kinds & {dict, list, tuple} else None


def _table(result: Any) -> dict[str, list[Any]]:
    if isinstance(result, Rows | LazyRows):
        return _columns(result.kind, _dumped(result))
    fields = _SHOWN.get(type(result).__name__, ((), None))[0]
    if not fields:
        return _columns(type(result), _dumped([result]))
    annotation = type(result).model_fields[fields[0]].annotation
    parts = {field: rows if isinstance(rows := getattr(result, field), list) else [rows] for field in fields}
    columns = _columns((*get_args(annotation), annotation)[0], _dumped(row for rows in parts.values() for row in rows))
    return columns | ({"of": [field for field, rows in parts.items() for _ in rows]} if len(fields) > 1 else {})


def _dumped(rows: Iterable[Any]) -> list[dict[str, Any]]:
    return [row.model_dump() for row in rows]


def _columns(kind: Any, rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Turn rows into columns. The fields of `kind` are always there, so a table with no rows still has its columns."""
    own = [name for name, field in kind.model_fields.items() if not field.exclude]
    return {
        name: [row.get(name) for row in rows] for name in dict.fromkeys([*own, *(name for row in rows for name in row)])
    }
