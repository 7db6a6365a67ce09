"""All that a program may rely on, one fact to a line. `python -m tests.support.surface` prints it."""

import dataclasses
import inspect
import io
import json
import re
import shlex
import tempfile
from contextlib import chdir
from typing import get_args

import click
from click.testing import CliRunner
from fastapi.testclient import TestClient
from pydantic import BaseModel

import ledger
import ledger.bayes
from ledger.cli import cli
from ledger.ingest.options import ReadOptions
from ledger.model.events import Rejected
from ledger.server.access import Access
from ledger.server.routes import create_app
from tests.support.logbook import campaign, failure, start, stress

# Each is run with --json.
COMMANDS = """
init
upgrade
rebuild
record summary -p dipole --failures 0 --exposure 1h
ingest runs.csv -p dipole --dry-run
population list
status
snapshot take
snapshot list
snapshot show march
audit log
audit held
audit rejected
audit unit dipole2
audit explain dipole --since march
audit verify
report --since march
predict dipole --horizon 1y
plan dipole
steps stepped
weibull dipole
check dipole
compare dipole stepped
study --true-rate 50FIT --prior-mean 12FIT --strength 1 --trials 5
"""


def surface():
    with tempfile.TemporaryDirectory() as folder, chdir(folder), ledger.Ledger.open() as book:
        campaign(book)
        book.append([start(unit, 0, "stepped", level="low") for unit in "AB"] + [failure("A", 5, "stepped")])
        book.append([stress("B", 10, "stepped", level="high"), failure("B", 12, "stepped")])
        book.append([Rejected(text="?", cause="broken")])
        with open("runs.csv", "w") as file:
            file.write("hours,outcome\n5,failed\n")
        return {*_commands(cli, "ledger"), *_names(), *_results(book), *_printed(), *_served(book)}


def _commands(command, path):
    needed = sorted(parameter.opts[0] for parameter in command.params if parameter.required)
    # What had to be given once still may be.
    optional = [p.opts[0] for p in command.params if isinstance(p, click.Argument) and not p.required]
    for count in range(len(optional) + 1):
        yield f"command {path} needs {','.join(sorted(needed + optional[:count])) or 'nothing'}"
    arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    yield from (f"argument {path} {n}{'...' * (argument.nargs < 0)}" for n, argument in enumerate(arguments, 1))
    for option in (parameter for parameter in command.params if isinstance(parameter, click.Option)):
        for flag in option.opts + option.secondary_opts:
            yield f"flag {path} {flag}{'' if option.is_flag else '='}"
            yield from (f"choice {path} {flag} {choice}" for choice in getattr(option.type, "choices", ()))
            if option.multiple:
                yield f"repeats {path} {flag}"
    for name, child in getattr(command, "commands", {}).items():
        yield from _commands(child, f"{path} {name}")


def _names():
    yield from (f"option Ledger.ingest {name}" for name in ReadOptions.model_fields)
    for package in ledger, ledger.bayes:
        for name in package.__all__:
            path, value = f"{package.__name__}.{name}", getattr(package, name)
            yield f"name {package.__name__} {name}"
            if inspect.isfunction(value):
                yield from _signature(path, value)
            elif inspect.isclass(value) and issubclass(value, Exception):
                yield from (f"base {path} {base.__name__}" for base in value.__mro__[1:-2])
            elif inspect.isclass(value) and issubclass(value, BaseModel):
                yield from _fields(path, value)
            elif inspect.isclass(value):
                yield from _members(path, value)


def _members(path, kind):
    if dataclasses.is_dataclass(kind):
        yield from _signature(path, kind)
    for name, member in inspect.getmembers(kind):
        if not name.startswith("_") or name in ("__enter__", "__exit__"):
            yield f"name {path} {name}"
            if callable(member):
                yield from _signature(f"{path}.{name}", member)


def _signature(path, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    needed = [p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"call {path} needs({','.join(needed)})"
    for position, parameter in enumerate(parameters, 1):
        place = "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f"{position}:"
        yield f"call {path} {place}{str(parameter.replace(annotation=parameter.empty)).replace(' ', '')}"
        if place and parameter.default is not parameter.empty:  # a caller that had to give it still may
            yield f"call {path} {place}{parameter.name}"
            given = [p.name for p in parameters[:position]]
            yield from (f"call {path} needs({','.join(dict.fromkeys(given + more))})" for more in ([], needed))


def _results(book):
    """By their declared types, so that fields which happen to be empty here are listed too."""
    for name, result in {
        "ingest": book.ingest(io.BytesIO(b"hours,outcome\n7,failed\n"), population="dipole", dry_run=True),
        "populations": book.populations()[0],
        "snapshots": book.snapshots()[0],
        "snapshot": book.snapshot("march"),
        "report": book.report(),
        "predict": book.predict("dipole", horizon="1y"),
        "plan": book.plan("dipole"),
        "steps": book.steps("stepped"),
        "weibull": book.weibull("dipole"),
        "check": book.check("dipole"),
        "compare": book.compare("dipole", "stepped"),
        "log": next(book.log()),
        "held": book.held()[0],
        "rejected": book.rejected()[0],
        "unit": book.unit("dipole2")[0],
        "explain": book.explain("dipole", since="march"),
        "verify": book.verify(),
    }.items():
        yield from _fields(f"Ledger.{name}()", type(result))


def _fields(path, kind, within=()):
    if kind in within:  # a result that holds others of its own kind
        return
    if inspect.isclass(kind) and issubclass(kind, BaseModel):
        fields = {name: field.annotation for name, field in kind.model_fields.items()}
    elif dataclasses.is_dataclass(kind):
        fields = {field.name: field.type for field in dataclasses.fields(kind)}
    else:
        for inner in get_args(kind):
            yield from _fields(path, inner, within)
        return
    for name, annotation in fields.items():
        yield f"field {path} {name}"
        yield from _fields(f"{path}.{name}", annotation, (*within, kind))


def _printed():
    for line in COMMANDS.strip().splitlines():
        result = CliRunner().invoke(cli, [*shlex.split(line), "--json"], catch_exceptions=False)
        yield from _keys(f"json {line.partition(' -')[0]}", json.loads(result.stdout))


def _keys(path, value):
    for item in value if isinstance(value, list) else ():
        yield from _keys(path, item)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"{path} {key}"
        yield from _keys(f"{path}.{key}", item)


def _served(book):
    http = TestClient(create_app(book, Access("secret", None, True, True)))
    yield "route GET /openapi.json"
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            yield f"route {method.upper()} {path}"
            yield from (f"query {path} {parameter['name']}" for parameter in operation.get("parameters", ()))
    yield from _keys("json /health", http.get("/health").json())
    yield from _keys("json /status", http.get("/status").json())
    for name, label in re.findall(r"^(\w+)(?:\{(\w+)=)?", http.get("/metrics").text, re.MULTILINE):
        yield f"metric {name} {label or 'unlabelled'}"


def packed(facts):
    """Facts that differ only in their last word share a line, after two colons."""
    lines = {}
    for fact in sorted(facts):
        head, _, last = fact.rpartition(" ")
        lines.setdefault(head, []).append(last)
    return "".join(f"{head} :: {' '.join(lasts)}\n" for head, lasts in lines.items())


def unpacked(text):
    pairs = (line.split(" :: ") for line in text.splitlines())
    return {f"{head} {last}" for head, lasts in pairs for last in lasts.split()}


if __name__ == "__main__":
    print(packed(surface()), end="")
