import pytest
import torch

from nnim_torch import evaluate
from nnim_torch.neighbors import Neighbors, choose_search, faiss_search
from nnim_torch.neighbors.exact import FlatIndex
from nnim_torch.neighbors.ranking import smallest
from nnim_torch.neighbors.rays import Rays, sample_for_rays
from nnim_torch.runtime.device import CPU
from nnim_torch.runtime.memory import Workspace


def weights_of(name, points, sizes, k):
    """The search's answer as a dense (g, g) matrix."""
    search = choose_search(name, *points.shape, k, points.device, Workspace(points.device), seed=0)
    dense = points.new_zeros(len(points), len(points))
    for found in search(points, sizes, torch.arange(len(points), device=points.device), k):
        columns = found.points.repeat_interleave(len(found.queries) // len(found.points), 0)
        dense[found.queries] = dense.new_zeros(len(columns), len(points)).scatter_add_(
            1, columns, found.weights
        )
    return dense


@pytest.mark.parametrize("on_a_line", [False, True])
@pytest.mark.parametrize(("k", "p"), [(1, 20), (9, 1), (9, 20), (9, 40), (150, 20)])
def test_every_search_finds_k_users_near_the_query(k, p, on_a_line, search, device, monkeypatch):
    if on_a_line:
        monkeypatch.setattr(faiss_search, "MOST_FLAT", 100)
    device = torch.empty(0, device=device).device
    random = torch.Generator().manual_seed(k)
    points = torch.randn(20, p, generator=random).repeat(150, 1) + 0.1 * torch.randn(
        3000, p, generator=random
    )
    points, sizes = points.to(device), torch.randint(1, 4, (3000,), generator=random).to(device)
    found, exact = (weights_of(name, points, sizes, k) for name in (search, "exact"))
    assert (found <= sizes + 1e-4).all()
    assert (found.diagonal() >= sizes.clamp(max=k)).all()
    assert float(found.sum(1).mean()) == pytest.approx(k, rel=0.01)
    assert found.minimum(exact).sum() / exact.sum() > (
        0.6 if search == "approximate" else 0.8 if on_a_line else 0.95
    )


def test_rays_keep_together_the_points_that_lie_in_one_direction():
    """With several bundles, and more dimensions than the routing reads."""
    random = torch.Generator().manual_seed(0)
    direction = torch.randint(40, (30_000,), generator=random)
    points = torch.randn(40, 120, generator=random)[direction] * (1 + torch.rand(30_000, 1, generator=random))
    points += 0.2 * torch.randn(points.shape, generator=random)
    rays = Rays(points[sample_for_rays(*points.shape, 0, CPU)], Workspace(CPU))
    in_line = direction[rays.places(points).argsort()]
    assert (in_line[1:] == in_line[:-1]).float().mean() > 0.8  # by chance, 0.025


def test_searches_agree_on_accuracy(network, search, device):
    exact, other = (
        evaluate(network, ["nnim", "nnim-sqrt"], search=s, device=device) for s in ("exact", search)
    )
    assert (exact.auc_macro - other.auc_macro).abs().max() < 1
    assert other.auc_macro.min() > 58


@pytest.mark.parametrize(("width", "k"), [(5, 5), (384, 13), (1001, 3), (4099, 1)])
def test_smallest_is_topk(width, k):
    values = torch.randperm(7 * width, generator=torch.Generator().manual_seed(0)).view(7, width)
    assert torch.equal(smallest(values, k), values.topk(k, largest=False).indices)


def test_self_is_added_and_missing_hits_are_masked():
    values, sizes = torch.tensor([[0.0], [3.0], [100.0]]), torch.tensor([1, 2, 1])
    found = Neighbors.with_self(torch.tensor([0]), torch.tensor([[1, -1, -1, -1]]), sizes, 4)
    assert found.mean_of(values).item() == 2


@pytest.mark.parametrize("p", [1, 5, 40])
@pytest.mark.parametrize("kind", ["tied", "close", "plain"])
def test_the_exact_search_has_the_order_of_float64(kind, p):
    random = torch.Generator().manual_seed(p)
    points = torch.rand(1500, p, generator=random)
    # Hundreds of equal distances; or distances that float32 would cancel away.
    points = {"tied": (points < 0.03).float(), "close": 100 + points / 64, "plain": points}[kind]
    found, everyone = torch.empty(1500, 7, dtype=torch.int64), torch.arange(1500)
    for places, keys in FlatIndex(points, everyone, Workspace(points.device)).nearest_keys(
        points, everyone, 7
    ):
        found[places] = keys & 0xFFFFFFFF
    distances = torch.cdist(points.double(), points.double(), compute_mode="donot_use_mm_for_euclid_dist")
    expected = distances.argsort(dim=1, stable=True)[:, :7]
    torch.testing.assert_close(distances.gather(1, found), distances.gather(1, expected), rtol=1e-5, atol=0)
    assert kind != "tied" or found.equal(expected)
