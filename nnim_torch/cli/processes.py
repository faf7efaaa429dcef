"""The processes that run a command: one, or the ranks that ``torchrun`` started.

A command is written once.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..options import Options
from ..runtime.privacy import Readers
from . import arguments, outputs
from .screen import is_spread

if TYPE_CHECKING:
    import torch

    from ..distributed.ranks import Ranks
    from ..graph import Graph
    from ..inputs.edges.reading import Share
    from ..result import Result


@contextmanager
def processes_for(device: str) -> Iterator["Processes"]:
    if not is_spread():
        from ..runtime.device import resolve_device

        yield Processes(resolve_device(device))
        return
    from ..distributed.peers import joined

    with joined(device) as ranks:
        yield Spread(ranks)


class Processes:
    """A lone one."""

    rank, size = 0, 1

    def __init__(self, device: "torch.device") -> None:
        self.device = device

    def together(self) -> AbstractContextManager[None]:
        """A block that fails in all processes if it fails in one."""
        return nullcontext()

    def refuse_if_spread(self, given: dict[str, Any], *names: str) -> None:
        """Those options need one process."""

    @property
    def share(self) -> "Share | None":
        """Of the rows of a file of edges."""
        return None

    def dealt(self, graph: "Graph") -> "Graph":
        """From that share: all nodes, and the edges of this process's users."""
        return graph

    def own_rows(self, nodes: int) -> range:
        return range(nodes)

    def load(self, given: dict[str, Any], needs_labels: bool = True) -> tuple["Graph", Any]:
        """This process's part of the graph, and the argument ``core``."""
        from ..graph import network_of

        self.refuse_if_spread(given, "numeric", "text_model", "topics", "guesses")
        graph = self.dealt(arguments.load_graph(given, self.share, needs_labels))
        with self.together():
            return graph, arguments.load_core(given.get("core", "auto"), network_of(graph))

    def run(self, graph: "Graph", core: Any, options: dict[str, Any]) -> "Result":
        from ..pipeline import run

        return run(graph, core=core, device=self.device, **options)

    def fit(self, graph: "Graph", core: Any, options: dict[str, Any], path: Path, readers: Readers) -> None:
        from ..model import fit, write_model

        write_model(fit(graph, core=core, device=self.device, **options), path)

    def suggest(self, graph: "Graph", size: int, options: dict[str, Any], **whom: Any) -> Any:
        from ..suggestion import suggest

        return suggest(graph, size, device=self.device, **whom, **options)

    def write(self, tables: Iterator[Any], path: Path, given: dict[str, Any], in_parts: bool) -> None:
        """This process's Arrow ``tables``."""
        from ..output.tables import format_of, write_batches

        with outputs.writing(given, path) as draft:
            write_batches(tables, draft, format_of(path), given["exact_names"])


class Spread(Processes):
    def __init__(self, ranks: "Ranks") -> None:
        self._ranks, self.rank, self.size, self.device = ranks, ranks.rank, ranks.size, ranks.device

    def together(self) -> AbstractContextManager[None]:
        return self._ranks.together()

    def refuse_if_spread(self, given: dict[str, Any], *names: str) -> None:
        if refused := [name.replace("_", "-") for name in names if given.get(name)]:
            raise ValueError(f"--{refused[0]} is not spread over ranks. Use one process.")

    @property
    def share(self) -> "Share":
        from ..distributed.shards import share_of

        return share_of(self._ranks)

    def dealt(self, graph: "Graph") -> "Graph":
        from ..distributed.shards import deal
        from ..graph import graph_of

        return graph_of(deal(graph, None, self._ranks))

    def own_rows(self, nodes: int) -> range:
        return self._ranks.share(nodes)

    def run(self, graph: "Graph", core: Any, options: dict[str, Any]) -> "Result":
        from ..distributed.pipeline import run_on
        from ..graph import network_of

        return run_on(self._ranks, network_of(graph), core, Options(**options))

    def fit(self, graph: "Graph", core: Any, options: dict[str, Any], path: Path, readers: Readers) -> None:
        from ..distributed.models import fit_and_save
        from ..graph import network_of

        fit_and_save(self._ranks, network_of(graph), core, Options("nnim+", **options, top=1), path, readers)

    def suggest(self, graph: "Graph", size: int, options: dict[str, Any], **whom: Any) -> Any:
        from ..distributed.pipeline import in_step
        from ..graph import network_of
        from ..suggestion import suggested
        from ..suggestion.groups import group_of

        network = network_of(graph)
        with in_step(self._ranks, network, "auto", Options("nnim+", **options, top=1)) as checked:
            everyone = group_of(network, None, None)
            return suggested(
                network, size, whom["random"], whom["among"], everyone, checked, self.device, self._ranks
            )

    def write(self, tables: Iterator[Any], path: Path, given: dict[str, Any], in_parts: bool) -> None:
        from ..distributed.output import write_one_file, write_part

        if in_parts:
            write_part(tables, path, outputs.readers(given), self._ranks)
        else:
            write_one_file(tables, path, given["exact_names"], outputs.readers(given), self._ranks)
