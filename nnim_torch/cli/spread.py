"""What the commands share under ``torchrun``."""

from typing import TYPE_CHECKING, Any

from . import arguments

if TYPE_CHECKING:
    from ..distributed.ranks import Ranks
    from ..graph import Network
    from ..inputs.edges.reading import Share


def share_of(ranks: "Ranks") -> "Share":
    import pyarrow as pa
    import pyarrow.compute as pc

    from ..inputs.edges.reading import Share

    def pool(own: Any) -> Any:
        """Most ids are in every rank's share, so each rank in turn sends only those that are new."""
        pooled = own[:0]
        for rank in range(ranks.size):
            new = own.filter(pc.invert(pc.is_in(own, value_set=pooled))) if rank == ranks.rank else None
            pooled = pa.concat_arrays([pooled, ranks.object_of(rank, new)])
        return pooled

    return Share(ranks.rank, ranks.size, pool)


def load_network(given: dict[str, Any], ranks: "Ranks", needs_labels: bool = True) -> tuple["Network", Any]:
    """This rank's part of the graph, and the argument ``core``."""
    from ..distributed.shards import deal

    refuse(given, "numeric", "text_model", "topics", "guesses")
    network = deal(arguments.load_graph(given, share_of(ranks), needs_labels), None, ranks)
    with ranks.together():
        return network, arguments.load_core(given.get("core", "auto"), network)


def refuse(given: dict[str, Any], *names: str) -> None:
    for name in (name for name in names if given[name]):
        raise ValueError(f"--{name.replace('_', '-')} is not spread over ranks. Use one process.")
