"""Text models, topics and guesses: python benchmarks/text.py --data ROOT [PART ...]

It downloads the default text models, and embeds the texts for a few minutes. Their vectors are
kept in a temporary folder, unless NNIM_TEXT_CACHE names another.
"""

import os
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from harness import isolated, peak_gb, print_table, run_parts, saved_network, side_by_side, timed

import nnim_torch
from nnim_torch.features.text_models import ENGLISH
from nnim_torch.graph import network_of

NETWORKS = ("fb-pages-text", "debian", "cora-text", "congress-state")
MISLEADING = "polbooks"  # a title does not say a book's leaning
DRAWS = range(10, 15)

# The number of labels, and what else is given.
SETTINGS = {
    "100 labels, words": (100, "words"),
    "100 labels, vectors": (100, "vectors"),
    "topics alone": (0, "topics"),
    "20 labels, vectors": (20, "vectors"),
    "20 labels and topics": (20, "topics"),
    "200 labels, vectors": (200, "vectors"),
    "200 labels and topics": (200, "topics"),
    "30 labels, no text": (30, "nothing"),
    "30 labels and guesses": (30, "guesses"),
    "30 labels and noise": (30, "noise"),
}


@cache
def _network(name: str, root: Path) -> dict:
    return saved_network(name, root, "text")


def _graph(network: dict, known: np.ndarray, given: str, random: np.random.Generator) -> nnim_torch.Graph:
    names, y, options = network["label_names"], network["y"], {}
    if given in ("words", "vectors", "topics"):
        options["features"] = pd.DataFrame({"text": network["text"]})
        options["text_model"] = None if given == "words" else "default"
        options["topics"] = names if given == "topics" else None
    elif given != "nothing":  # for a fifth of the users, and 80% right
        users = random.permutation(np.flatnonzero(y.any(1)))[: y.any(1).sum() // 5]
        right, others = y[users].argmax(1), random.integers(len(names), size=len(users))
        wrong = (right + random.integers(1, len(names), len(users))) % len(names)
        guessed = others if given == "noise" else np.where(random.random(len(users)) < 0.8, right, wrong)
        options["guesses"] = pd.Series(names[guessed], users)
    labels = pd.DataFrame(y[known] * 1.0, known, names) if len(known) else None
    edges = np.stack([network["src"], network["dst"]])
    return nnim_torch.Graph(edges, labels, directed=bool(network["directed"]), **options)


def _top1(root: Path, name: str, setting: str, draw: int, device: str) -> dict:
    network, (size, given), random = _network(name, root), SETTINGS[setting], np.random.default_rng(draw)
    users = random.permutation(np.flatnonzero(network["y"].any(1)))
    known, others = np.split(users, [min(size, 2 * len(users) // 3)])
    result = nnim_torch.run(_graph(network, known, given, random), method="nnim+", device=device, seed=draw)
    best = result.to_pandas()[network["label_names"]].to_numpy()[others].argmax(1)
    return {"given": setting, "network": name, "top-1": 100 * network["y"][others, best].mean()}


def accuracy(root: Path, device: str) -> None:
    names = [*NETWORKS, MISLEADING]
    for name in names:  # embeds the texts, with all threads
        _top1(root, name, "topics alone", 0, device)
    tasks = [(root, name, setting, draw, device) for name in names for setting in SETTINGS for draw in DRAWS]
    table = pd.DataFrame(side_by_side(_top1, tasks)).pivot_table("top-1", "given", "network", sort=False)
    table.insert(len(NETWORKS), "mean", table[[*NETWORKS]].mean(axis=1))
    print_table(f"Top-1, as the mean of {len(DRAWS)} draws", table.reset_index().to_dict("records"))


def _french(root: Path, model: str | None, draw: int, device: str) -> dict:
    """The follows tell a politician's party by themselves, so they are shuffled, and only her bio can."""
    network, random = saved_network("french-politicians", root), np.random.default_rng(draw)
    users = random.permutation(np.flatnonzero(network["y"].any(1) & (network["text"] != "")))
    bios, parties = pd.DataFrame({"text": network["text"][users]}), network["y"][users].argmax(1)
    labels = np.where(np.arange(len(users)) < 100, parties, -1)
    graph = nnim_torch.Graph(
        random.integers(len(users), size=(2, 3000)), labels, features=bios, text_model=model
    )
    best = nnim_torch.run(graph, device=device, seed=draw).scores.argmax(1).numpy(force=True)
    return {"text model": str(model), "top-1": 100 * (best == parties)[100:].mean()}


def french(root: Path, device: str) -> None:
    rows = [_french(root, model, draw, device) for model in (None, ENGLISH, "default") for draw in DRAWS]
    table = pd.DataFrame(rows).groupby("text model", sort=False).mean()
    print_table(
        "French politicians' parties from their bios, with 100 labels", table.reset_index().to_dict("records")
    )


def _seconds_to_embed(root: Path, device: str, by_the_library: bool) -> float:
    """In a new process, with the time to import the library and to load the model."""
    network = _network("debian", root)

    def embed() -> None:
        if by_the_library:
            from sentence_transformers import SentenceTransformer

            model = SentenceTransformer(ENGLISH, device=device, local_files_only=True)
            model.encode(pd.unique(network["text"]).tolist())
        else:
            graph = _graph(network, np.empty(0, dtype=int), "vectors", np.random.default_rng(0))
            network_of(graph).features.to(torch.device(device))

    return timed(embed)[0]


def embedding(root: Path, device: str) -> None:
    before = os.environ.copy()
    with tempfile.TemporaryDirectory() as os.environ["NNIM_TEXT_CACHE"]:
        theirs, first, second = (
            isolated(_seconds_to_embed, root, device, each) for each in (True, False, False)
        )
    os.environ.clear()
    os.environ.update(before)
    row = {"encode, s": theirs, "first command / encode": first / theirs, "second / encode": second / theirs}
    print_table("Embedding the texts of debian", [row])


def _peak(width: int, device: str) -> dict:
    graph, features = nnim_torch.datasets.synthetic(1_000_000, labels=24), None
    if width:
        features = torch.randn(graph.num_nodes, width)
        features /= features.norm(dim=1, keepdim=True)
        graph, features = nnim_torch.Graph(graph, features=features), None
    seconds = timed(nnim_torch.run, graph, method="nnim+", device=device, core=range(1000))[0]
    return {"numbers in a vector": width, "seconds": seconds, "peak GB": peak_gb()}


def memory(root: Path, device: str) -> None:
    """The peak includes the caller's own float32 matrix."""
    print_table("A million users", [isolated(_peak, width, device) for width in (0, 384)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache_folder:
        os.environ.setdefault("NNIM_TEXT_CACHE", cache_folder)
        run_parts(__doc__, accuracy, french, embedding, memory)
