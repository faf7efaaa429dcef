"""One module per format. Each has ``recognises(source)``, and ``read(source, layout)``, which gives a table.

The content decides, not the name. What no module recognises is delimited text.
"""

import pkgutil
from functools import cache
from importlib import import_module
from types import ModuleType

from ..layout import Layout
from ..source import Source
from ..table import Table
from . import delimited


def format_of(source: Source) -> ModuleType | None:
    return next((module for module in _formats() if module.recognises(source)), None)


def read_table(source: Source, layout: Layout) -> Table:
    table: Table = (format_of(source) or delimited).read(source, layout)
    return table


@cache
def _formats() -> list[ModuleType]:
    modules = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    return [module for module in modules if module is not delimited]
