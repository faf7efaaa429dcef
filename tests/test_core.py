import math

import numpy as np
import pytest

from nnim_torch import Graph, coverage, coverage_curve, datasets, select_core


def one_at_a_time(graph, candidates, budget, gamma, min_degree):
    followers = [set() for _ in range(graph.num_nodes)]
    for user, account in graph.edge_index.T.tolist():
        followers[account].add(user)
    uncovered = set(np.flatnonzero(np.bincount(graph.edge_index[0]) >= min_degree).tolist())
    ranked = sorted(candidates, key=lambda account: (-len(followers[account]), account // 64 * 40503 % 65536))
    core, first, cut = [], 0, budget
    while first < len(ranked):
        cut *= gamma
        bucket, first = ranked[first : math.ceil(cut)], math.ceil(cut)
        while len(core) < budget and bucket:
            best = max(bucket, key=lambda account: len(followers[account] & uncovered))
            if not followers[best] & uncovered:
                break
            core.append(best)
            uncovered -= followers[best]
    return core


@pytest.mark.parametrize("seed", range(20))
def test_bgmc_equals_choosing_one_at_a_time(seed):
    random = np.random.default_rng(seed)
    edges = datasets.synthetic(300, int(random.integers(300, 3000)), seed=seed).edge_index
    known = random.random(300) < random.choice([0, 0.2, 1])
    graph = Graph(edges, np.where(known, 0, -1))
    budget, gamma, min_degree = (
        int(random.integers(1, 90)),
        random.choice([1.5, 2, 3]),
        int(random.integers(1, 5)),
    )
    expected = one_at_a_time(graph, np.flatnonzero(known | ~known.any()), budget, gamma, min_degree)
    assert select_core(graph, budget, gamma=gamma, min_degree=min_degree).tolist() == expected


def test_the_default_budget():
    assert len(select_core([(user, (user + 1) % 1024) for user in range(1024)], min_degree=1)) == 128


def test_a_thin_network():
    star = [(user, 0) for user in range(1, 9)]
    with pytest.warns(UserWarning, match="Lower min_degree"):
        assert len(select_core(star)) == 0
    assert coverage(star)["coverage"] == 100


def test_the_curve_ends_at_the_cores_coverage(network):
    curve = coverage_curve(network, 20)
    assert curve.id.tolist() == select_core(network, 20).tolist()
    assert curve.engaged_coverage.iloc[-1] == pytest.approx(coverage(network, 20)["engaged_coverage"])


def test_the_tables_rows():
    shares = coverage([(1, 0), (2, 0), (3, 0), (4, 3)], [0], min_degree=1)
    assert shares == {"coverage": 80, "engaged_coverage": 75, "core_share": 20, "bipartite_edge_share": 75}
