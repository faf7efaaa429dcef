import pandas as pd
import pytest
import torch

from nnim_torch import Graph, datasets, evaluate, run
from nnim_torch.plus import validation


@pytest.mark.parametrize(("users", "labels", "core"), [(700, 300, 50), (3000, 20, "auto"), (3000, 2, 70)])
def test_it_is_level_with_the_best_rival_or_ahead(users, labels, core, device):
    shape = {"labels": labels, "communities": 6, "homophily": 0.85, "labels_per_user": min(labels / 2, 4)}
    tables = [
        evaluate(datasets.synthetic(users, **shape, seed=s), core=core, device=device) for s in range(3)
    ]
    table = pd.concat(tables).groupby("method").mean(numeric_only=True)
    rivals = table.drop("nnim+")
    assert table.auc_macro["nnim+"] >= rivals.auc_macro.max()
    assert table.auc_micro["nnim+"] >= rivals.auc_micro.max()
    assert table.brier["nnim+"] < table.brier["constant"]


@pytest.mark.parametrize("core", [45, "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_on_shuffled_labels_it_falls_back_to_the_constant(network, core, seed):
    shuffled = network.labels[
        torch.randperm(network.num_nodes, generator=torch.Generator().manual_seed(seed))
    ]
    table = evaluate(Graph(network, shuffled), ["constant", "nnim+"], core)
    assert table.brier["nnim+"] <= 1.01 * table.brier["constant"]


def test_validation_tells_signal_from_none(network):
    found = run(network, method="nnim+")
    assert found.validation["auc_macro"] > 60 > found.validation["constant_auc_macro"] == 50
    assert "core differs from the periphery" in repr(found)
    shuffled = network.labels[torch.randperm(network.num_nodes, generator=torch.Generator().manual_seed(0))]
    assert run(network, shuffled, method="nnim+").validation["auc_macro"] < 55
    assert run(network).validation is None


def test_a_tiny_core_gets_fixed_weights_and_says_so(network):
    with pytest.warns(UserWarning, match="fixed weights"):
        result = run(network, core=8, method="nnim+")
    assert (result.validation["held_out"], result.n_iter) == (0, 0)
    assert result.scores[result.periphery].std(0).min() > 0


@pytest.mark.parametrize(("gain", "max_iter", "rounds"), [(9, 100, 3), (9, 1, 1), (0, 100, 0)])
def test_rounds_follow_the_held_out_users_verdict(network, gain, max_iter, rounds, monkeypatch):
    rising = iter(range(100, 0, -1))  # each round's new scores are judged before the old ones
    monkeypatch.setattr(validation, "_z_score", lambda *_: gain)
    monkeypatch.setattr(validation, "macro_auc", lambda *_: next(rising))
    assert run(network, method="nnim+", tol=0, max_iter=max_iter).n_iter == rounds
