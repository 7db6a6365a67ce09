"""Public names that load on first use, so that a command imports only what it needs."""

from collections.abc import Callable, Mapping
from importlib import import_module


def loader(package: str, names_by_module: Mapping[str, str]) -> Callable[[str], object]:
    """A module's `__getattr__`. Each value lists, between spaces, the names that one module defines."""

    def load(name: str) -> object:
        for module, names in names_by_module.items():
            if name in names.split():
                return getattr(import_module(f"{package}.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
