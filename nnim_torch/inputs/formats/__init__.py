"""One module per format. Each has ``recognises(source)``, and ``read(source, layout)``, which gives a table.

The content decides, not the name. What no module recognises is delimited text.
"""

import pkgutil
from functools import cache
from importlib import import_module
from types import ModuleType

from ...tables import delimited
from ...tables.source import Source
from ...tables.table import Table
from ..layout import Layout


def format_of(source: Source) -> ModuleType | None:
    return next((module for module in _formats() if module.recognises(source)), None)


def read_table(source: Source, layout: Layout) -> Table:
    table: Table = (format_of(source) or delimited).read(source, layout)
    return table


@cache
def _formats() -> list[ModuleType]:
    modules = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    modules += [
        import_module(f"...tables.{name}", __name__)
        for name in ("feather", "parquet", "unsupported", "workbook")
    ]
    return [module for module in modules if hasattr(module, "recognises")]
