"""A step that says what it takes and what it gives."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple


class Stage(NamedTuple):
    """It takes what the parameters of its ``work`` are called, and changes none of that."""

    work: Callable[..., Any]
    gives: tuple[str, ...]  # the names of what that returns

    def __call__(self, known: Mapping[str, Any]) -> dict[str, Any]:
        parameters = inspect.signature(self.work).parameters
        results = self.work(**{name: known[name] for name in parameters})
        return dict(zip(self.gives, results if len(self.gives) > 1 else [results], strict=True))


def after(stages: Iterable[Stage], **known: Any) -> dict[str, Any]:
    """All that is known after the ``stages``. What a later one gives replaces what had its name."""
    for stage in stages:
        known |= stage(known)
    return known
