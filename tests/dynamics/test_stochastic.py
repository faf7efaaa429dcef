import numpy as np
import pytest
import torch

from nnim_torch import simulate
from nnim_torch.runtime import memory


def test_the_papers_three_agents(device):
    # The paper draws (0, 1, 1), gets (1/2, 1, 1), draws (1, 1, 1), and stays there.
    first = simulate([0, 1, 1], k=2, replicas=200, max_iter=1, neighbors=True, device=device)
    assert first.mean.flatten().tolist() == [0.5, 1, 1]
    assert first.neighbors[0, 0].tolist() == [[0, 1], [1, 2], [2, 1]]
    assert set(map(tuple, first.opinions.squeeze(2).tolist())) == {(False, True, True), (True, True, True)}

    runs = [
        simulate([0.5] * 3, 2, replicas=1, epsilon=0.5, trajectory=True, seed=s, device=device)
        for s in range(99)
    ]
    same = [run for run in runs if run.trajectory.flatten().tolist() == [0.5, 0.5, 0.5, 0.5, 1, 1, 1, 1, 1]]
    assert same
    # Its two steps are t = 0 and t = 1, and the second is the first to move by at most 1/2.
    assert (same[0].changes, same[0].stopping_time) == ([1, 0.5], 1)


@pytest.mark.parametrize("workspace", [2_000, 10**7])
def test_neighbours_are_nearest_by_hamming_distance(workspace, device, monkeypatch):
    monkeypatch.setattr(memory, "_CACHE_SIZED", workspace)
    start = np.random.default_rng(0).integers(2, size=(60, 5))
    result = simulate(start, k=4, replicas=3, max_iter=1, neighbors=True, device=device)
    expected = [
        sorted(range(60), key=lambda v, u=u: (v != u, (start[u] != start[v]).sum(), v))[:4] for u in range(60)
    ]
    assert result.neighbors[0].tolist() == [expected] * 3
    np.testing.assert_allclose(result.mean.cpu(), start[expected].mean(1))
    assert result.stopping_time is None


def test_draws_are_bernoulli_and_seeded(device):
    first, again = (simulate([[0.2, 0.9]], k=1, replicas=4000, max_iter=1, device=device) for _ in range(2))
    assert first.mean[0].tolist() == pytest.approx([0.2, 0.9], abs=0.03)
    assert torch.equal(first.opinions, again.opinions)


def test_bad_start():
    with pytest.raises(ValueError, match="start: pass a Graph, or probabilities"):
        simulate([2.0])
