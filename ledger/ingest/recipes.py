"""A recipe: reading options that were worked out once, as a TOML file."""

import os
import tomllib
from collections.abc import Mapping
from typing import Any

import tomli_w

from ledger.ingest.options import ReadOptions, read_options
from ledger.model.errors import InputError
from ledger.model.files import atomically
from ledger.model.messages import flag_of_option

_BY_FLAG = {flag_of_option(name)[2:].replace("-", "_"): name for name in ReadOptions.model_fields}


def with_recipe(options: Mapping[str, Any], tz: str | None) -> ReadOptions:
    """Merge the reading options: a given option overrides the `recipe`, which overrides the ledger's own `tz`."""
    given = {name: value for name, value in options.items() if name != "recipe" and value is not None}
    recipe = _load(options["recipe"]) if options.get("recipe") else {}
    for name in "columns", "defaults":
        if isinstance(given.get(name), Mapping):
            given[name] = recipe.get(name, {}) | dict(given[name])
    return read_options({"tz": tz} | recipe | given)


def save(options: ReadOptions, path: str | os.PathLike[str]) -> None:
    text = "# How to read a file: ledger ingest FILE --recipe THIS_FILE\n" + tomli_w.dumps(options.given())
    with atomically(path) as file:
        file.write(text.encode())


def _load(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            data = file.read(1 << 20)
        written = tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        names = [_BY_FLAG.get(name := key.replace("-", "_"), name) for key in written]
        if len(set(names)) < len(names):
            raise InputError(f"{max(names, key=names.count)} is given twice.")
        return read_options(dict(zip(names, written.values(), strict=True))).given()
    except (OSError, ValueError, RecursionError) as error:
        cause = "it is not UTF-8" if isinstance(error, UnicodeError) else getattr(error, "strerror", None) or error
        raise InputError(f"The recipe {os.fspath(path)}: {str(cause).rstrip('.')}.") from None
