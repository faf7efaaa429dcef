"""Reading each public data set's files, as its authors laid them out."""

import csv
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ..graph import Graph

_POKEC_HOBBIES = 280


def facebook(edges: Path, features: Path, ego_features: Path, feature_names: Path) -> Graph:
    """The friends of one user, the ego, who follows them all and whom nobody follows."""
    ego = int(edges.stem)
    pairs = np.loadtxt(edges, dtype=np.int64, ndmin=2)
    friends = np.unique(pairs)
    pairs = np.vstack([pairs, np.column_stack([np.full_like(friends, ego), friends])])
    rows = np.vstack([np.loadtxt(features, dtype=np.int64), [ego, *np.loadtxt(ego_features, dtype=np.int64)]])
    names = [line.split(" ", 1)[1] for line in feature_names.read_text(encoding="utf-8").splitlines()]
    return Graph(
        pd.DataFrame(pairs, columns=["source", "target"]),
        pd.DataFrame(rows[:, 1:], rows[:, 0], names).loc[[*friends, ego]],
    )


def facebook_pages(edges: Path, targets: Path) -> Graph:
    return Graph(
        pd.read_csv(edges).to_numpy().T, pd.read_csv(targets, index_col="id").page_type, directed=False
    )


def github(edges: Path, targets: Path) -> Graph:
    labels = pd.read_csv(targets, index_col="id")[["ml_target"]]
    return Graph(pd.read_csv(edges).to_numpy().T, labels, directed=False)


def deezer(edges: Path, genres: Path) -> Graph:
    liked = {int(user): names for user, names in json.loads(genres.read_bytes()).items()}
    return Graph(pd.read_csv(edges).to_numpy().T, liked, directed=False)


def blogcatalog(matrices: Path) -> Graph:
    from scipy.io import loadmat

    content = loadmat(matrices)
    return Graph(content["network"], content["group"], directed=False)


def dblp_areas(edges: Path, areas: Path) -> Graph:
    return Graph(
        np.loadtxt(edges, dtype=np.int64, ndmin=2).T, np.loadtxt(areas, delimiter=","), directed=False
    )


def pokec(relationships: Path, profiles: Path) -> Graph:
    """The users who disclose one of the 280 commonest hobbies, and the edges among them."""
    # Quotes in the profiles are stray text, not quoting.
    stated = pd.read_csv(
        profiles,
        sep="\t",
        header=None,
        usecols=[0, 11],
        index_col=0,
        dtype={11: str},
        quoting=csv.QUOTE_NONE,
        lineterminator="\n",
        na_filter=False,
        encoding_errors="replace",
    )[11]
    hobbies = {
        user: {part.strip(" \r\"'").lower() for part in text.split(",")} - {"", "null"}
        for user, text in stated.items()
    }
    counts = Counter(hobby for held in hobbies.values() for hobby in held)
    commonest = set(sorted(counts, key=lambda hobby: (-counts[hobby], hobby))[:_POKEC_HOBBIES])
    pairs = pd.read_csv(relationships, sep="\t", header=None)
    disclosed = [user for user, held in hobbies.items() if held & commonest]
    pairs = pairs[pairs[0].isin(disclosed) & pairs[1].isin(disclosed)]
    return Graph(pairs, {user: hobbies[user] & commonest for user in np.unique(pairs).tolist()})
