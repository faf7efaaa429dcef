import numpy as np
import pytest

import nnim_torch

plot = pytest.importorskip("nnim_torch.plot", exc_type=ImportError)


def test_each_picture_shows_its_numbers(network):
    result, curve = nnim_torch.run(network), nnim_torch.coverage_curve(network)
    table = nnim_torch.evaluate(network, ["constant", "cf"])
    assert plot.coverage(curve).axes[0].lines[0].get_ydata()[-1] == curve.engaged_coverage.iloc[-1]
    assert list(plot.convergence(result).axes[0].lines[0].get_ydata()) == [
        r["change"] for r in result.history
    ]
    assert plot.prevalence(result).axes[0].patches[0].get_width() == pytest.approx(
        100 * float(result.shares().mean_score.max())
    )
    assert [bar.get_width() for bar in plot.comparison(table).axes[0].patches] == [
        *table.auc_macro,
        *table.auc_micro,
    ]
    paths = np.array([line.get_ydata() for line in plot.opinions(network, rounds=3).axes[0].lines])
    assert paths[:, 3].std() < paths[:, 0].std()


def test_a_name_is_not_taken_for_a_formula():
    result = nnim_torch.run([(1, 0)], {0: r"$\nonsense$"})
    assert plot.prevalence(result)._repr_png_().startswith(b"\x89PNG")
