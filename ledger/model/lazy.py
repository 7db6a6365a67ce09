"""Names that load on first use, so that a command imports only what it needs."""

from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec


def loader(package: str, names_by_module: Mapping[str, str]) -> Callable[[str], object]:
    """A module's `__getattr__`. Each value lists, between spaces, the names that one module defines."""

    def load(name: str) -> object:
        for module, names in names_by_module.items():
            if name in names.split():
                return getattr(import_module(f"{package}.{module}"), name)
        return submodules(package)(name)

    return load


def submodules(package: str) -> Callable[[str], object]:
    """A package's `__getattr__`, so that `package.module.name` imports the module only when that line runs."""

    def load(name: str) -> object:
        if not find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return load
