"""The made-up network of ``nnim demo --save``, as the files that an analyst would have."""

from typing import TYPE_CHECKING

import numpy as np

from ..graph import network_of
from .generator import synthetic

if TYPE_CHECKING:
    import pandas as pd

_WORDS = {
    "jazz": "saxophone swing records improvisation",
    "chess": "openings blitz puzzles endgames",
    "hiking": "trails mountains boots camping",
    "cooking": "recipes baking spices bread",
    "football": "goals league stadium tactics",
    "gardening": "seeds roses compost tomatoes",
}
_OTHER_WORDS = "coffee family travel student dog weekend music photos news friends".split()  # noqa: SIM905
_LIKE_THEIR_CONTACTS, _TWO_INTERESTS = 0.8, 0.25  # shares of the users
_TELLING_BIOS = 0.35  # the share of the users whose bio has a word on one of their interests


def example_tables(users: int, seed: int) -> dict[str, "pd.DataFrame"]:
    """The follows, each user's profile, and her true interests, which a real analyst has to look up."""
    import pandas as pd

    graph = synthetic(users, labels=len(_WORDS), communities=12, homophily=0.85, seed=seed)
    random, ids = np.random.default_rng(seed), np.array([f"user{number}" for number in range(users)])
    # Most users have the interest that is commoner around them than elsewhere.
    follows, tastes = network_of(graph).follows.mutual(), graph.labels
    around = follows.mean_of(follows.mean_of(tastes - tastes.mean(0))).argmax(1).numpy()
    first = np.where(
        random.random(users) < _LIKE_THEIR_CONTACTS, around, random.integers(len(_WORDS), size=users)
    )
    second = np.where(random.random(users) < _TWO_INTERESTS, random.integers(len(_WORDS), size=users), first)
    interests = [sorted({[*_WORDS][a], [*_WORDS][b]}) for a, b in zip(first, second, strict=True)]

    def bio(held: list[str]) -> str:
        word = random.choice(_WORDS[random.choice(held)].split())
        telling = [word] if random.random() < _TELLING_BIOS else []
        return " ".join(random.permutation([*telling, *random.choice(_OTHER_WORDS, 2, replace=False)]))

    return {
        "follows.csv": pd.DataFrame(ids[graph.edge_index.T.numpy()], columns=["follower", "followed"]),
        "profiles.csv": pd.DataFrame(
            {"id": ids, "bio": [*map(bio, interests)], "age": random.integers(18, 70, users)}
        ),
        "answers.csv": pd.DataFrame({"id": ids, "labels": [*map(";".join, interests)]}),
    }
