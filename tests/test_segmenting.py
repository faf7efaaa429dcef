"""``segments``, ``describe`` and ``embed``, and their commands."""

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import adjusted_rand_score

from nnim_torch import Graph, Sides, describe, embed, read_graph, segments, suggest

SIZES = (240, 160, 120, 80)
GROUPS = np.arange(4).repeat(SIZES)
N = len(GROUPS)
RANDOM = np.random.default_rng(0)
PAIRS = RANDOM.integers(N, size=(2, 30_000))
PAIRS = PAIRS[:, (GROUPS[PAIRS[0]] == GROUPS[PAIRS[1]]) | (RANDOM.random(30_000) < 0.02)]
IDS = np.array([f"u{user:03}" for user in range(N)])
FOLLOWS = pd.DataFrame({"follower": IDS[PAIRS[0]], "followed": IDS[PAIRS[1]]})
RIGHT = [str(group + 1) for group in GROUPS]


@pytest.mark.parametrize("count", ["auto", 4])
def test_it_finds_planted_groups_the_largest_first(count, device):
    table = segments(FOLLOWS, count, device=device)
    assert table.index.tolist() == IDS.tolist() and [*table] == ["segment", "typicality"]
    assert (table.segment == RIGHT).mean() > 0.98
    assert table.typicality.between(0, 1).all()


def test_labels_change_nothing_and_an_unknown_user_has_no_segment_and_no_vector():
    graphs = [Graph(PAIRS, RANDOM.integers(3, size=N + 1)) for _ in range(2)]
    first, second = map(segments, graphs)
    assert first.equals(second) and first.iloc[N].isna().all() and first.iloc[:N].notna().all(axis=None)
    first, second = map(embed, graphs)
    assert first.equal(second) and not first[N].any()


def test_features_part_what_the_edges_do_not_and_noise_cuts_nothing_up():
    noise = pd.DataFrame({"age": RANDOM.normal(size=N)}, IDS)
    assert (segments(Graph(FOLLOWS, features=noise), 4).segment == RIGHT).mean() > 0.98
    quiet = [f"v{user}" for user in range(40)]
    bios = pd.Series(["chess go", "jazz blues", "ski skate", "tea cake"]).take([*GROUPS, *[1] * 40])
    table = segments(Graph(FOLLOWS, features=bios.set_axis([*IDS, *quiet])), 4)
    assert set(table.segment[quiet]) == {"2"}


def test_weights_count():
    pairs = RANDOM.integers(N, size=(2, 12_000))
    weights = np.where(GROUPS[pairs[0]] == GROUPS[pairs[1]], 100.0, 1.0)
    assert adjusted_rand_score(GROUPS, segments(Graph(pairs, weights=weights), 4).segment) > 0.8


@pytest.mark.parametrize("side", ["follower", "followed"])
def test_one_side_is_divided_and_its_table_keeps_to_that_side(side):
    graph = Graph(FOLLOWS, bipartite=True)
    table = segments(graph, 4, side=side)
    assert set(table.index) == set(FOLLOWS[side])
    assert (table.segment == pd.Series(RIGHT, IDS)[table.index]).mean() > 0.95
    assert set(describe(graph, table.segment).kind) == {"account" if side == "follower" else "follower"}
    assert set(suggest(Graph(graph, guesses=table), 3).side) == {side}


def test_only_an_accounts_followers_are_divided():
    fans = IDS[GROUPS >= 2]
    follows = pd.concat([FOLLOWS, pd.DataFrame({"follower": fans, "followed": "star"})])
    table = segments(follows, followers_of="star")
    assert (
        table.index.tolist() == fans.tolist()
        and (table.segment == np.where(GROUPS[GROUPS >= 2] == 2, "1", "2")).mean() > 0.95
    )


def test_previous_segments_carry_over_under_their_names(device):
    before = segments(FOLLOWS, 7).replace({"segment": {"1": "pop", "3": "metal"}})
    after = segments(FOLLOWS.sample(frac=0.98, random_state=0), previous=before, device=device, seed=5)
    assert (after.segment == before.segment).mean() > 0.95
    more = segments(FOLLOWS, 9, previous=before)
    assert set(more.segment) == {*before.segment, "1", "3"}


@pytest.mark.parametrize("count", [0, 1_001, 2.5, True, "4", None, N + 1])
def test_a_bad_count_is_refused(count):
    with pytest.raises(ValueError, match=r"^count: "):
        segments(FOLLOWS, count)


def test_the_ends_of_the_counts_work():
    assert set(segments(FOLLOWS, 1).segment) == {"1"}
    assert segments([("a", "b"), ("b", "c"), ("d", "e")], 5).segment.notna().all()


def test_a_previous_table_of_strangers_is_refused():
    with pytest.raises(ValueError, match=r"^previous: none of its ids"):
        segments(FOLLOWS, previous=pd.DataFrame({"segment": ["1", "2"]}, ["x", "y"]))


def test_describe_gives_plain_counts_of_what_five_share():
    users = [f"u{n}" for n in range(20)]
    follows = [(u, "all") for u in users] + [(u, "club") for u in users[:8] + users[10:12]]
    follows += [(u, "few") for u in users[:4]]
    profiles = pd.DataFrame(
        {
            "bio": [f"I play {'chess' if n < 6 else 'ball'} since day {n * 7919}" for n in range(20)],
            "land": ["fr"] * 7 + ["de"] * 13,
        },
        users,
    )
    graph = Graph(follows, features=profiles, bipartite=True)
    table = describe(graph, {"a": users[:10]})
    assert table.to_numpy().tolist() == [
        ["a", "account", "club", 8, 0.8, 0.5, 1.6],
        ["a", "word", "chess", 6, 0.6, 0.3, 2.0],
        ["a", "category", "land: fr", 7, 0.7, 0.35, 2.0],
    ]
    for groups in (pd.Series([*"aaaaaaaaAA"], users[:10]), Sides({"a": users[:10]})):
        assert describe(graph, groups).equals(table)
    with pytest.raises(ValueError, match=r"^groups: 1 of its ids are not nodes"):
        describe(graph, {"a": ["u1", "nobody"]})


def test_vectors_have_unit_length_and_a_users_nearest_is_of_her_group(device):
    vectors = embed(FOLLOWS, 16, device=device)
    assert (vectors.shape, vectors.dtype, vectors.device.type) == ((N, 16), torch.float32, device)
    vectors = vectors.cpu()
    torch.testing.assert_close(vectors.norm(dim=1), torch.ones(N))
    nearest = (vectors @ vectors.T).fill_diagonal_(-1).argmax(1)
    assert (GROUPS[nearest] == GROUPS).mean() > 0.97


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_named_segments_are_guesses_and_carry_over(ending, nnim, tmp_path):
    FOLLOWS.to_csv(tmp_path / "follows.csv", index=False)
    pd.DataFrame({"id": IDS, "name": [f"=Name {n}" for n in range(N)]}).to_csv(
        tmp_path / "names.csv", index=False
    )
    named, path = ["follows.csv", "--names", "names.csv"], f"segments.{ending}"
    done = nnim("segments", *named, "--call", "1=pop", "--call", "2=metal", "-o", path)
    assert "=Name" in done.stdout and "no clear" not in done.stderr
    assert read_graph(tmp_path / "follows.csv", guesses=tmp_path / path).label_names == ["metal", "pop"]
    nnim("segments", "follows.csv", "--previous", path, "--seed", 3, "-o", "again.csv")
    again = pd.read_csv(tmp_path / "again.csv").segment
    assert (again == np.array(["pop", "metal", "3", "4"])[GROUPS]).mean() > 0.98

    nnim("suggest", *named, "--guesses", path, "--size", 6, "-o", "sheet.xlsx")
    for user, shown in pd.read_excel(tmp_path / "sheet.xlsx")[["id", "follows"]].to_numpy():
        accounts = {IDS[int(name.removeprefix("=Name "))] for name in shown.split(", ")}
        assert accounts <= set(FOLLOWS.followed[FOLLOWS.follower == user])


def test_the_commands_for_vectors_and_for_an_audience(nnim, tmp_path):
    FOLLOWS.to_csv(tmp_path / "follows.csv", index=False)
    nnim("embed", "follows.csv", "--dimensions", 5, "-o", "vectors.parquet")
    table = pd.read_parquet(tmp_path / "vectors.parquet").set_index("id")
    np.testing.assert_allclose(table.loc[IDS], embed(read_graph(tmp_path / "follows.csv"), 5), atol=1e-4)

    pd.DataFrame({"id": IDS, "label": np.array([*"abcd"])[GROUPS]})[::10].to_csv(
        tmp_path / "labels.csv", index=False
    )
    nnim(
        "predict", "follows.csv", "--labels", "labels.csv", "--audience", "d", "--size", 30, "-o", "list.csv"
    )
    listed = pd.read_csv(tmp_path / "list.csv")
    assert len(listed) == 30 and set(listed.id) <= set(IDS[GROUPS == 3])
    assert "there is no segment '9'" in nnim("segments", "follows.csv", "--call", "9=x", code=1).stderr
