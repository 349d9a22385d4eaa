"""What a plot shows is what the estimate is, whatever the outliers, tails, weights and kernel."""

import matplotlib.pyplot as plt
import numpy as np
import ogive
import pytest
from contours import density_draws, encloses
from numpy.testing import assert_allclose, assert_array_equal
from ogive import plot

RNG = np.random.default_rng(0)
NORMAL, CAUCHY = RNG.normal(size=(1000, 2)), RNG.standard_cauchy((1000, 2))
OUTLIER = np.vstack([NORMAL, [9999, 9999]])
PROPOSAL = RNG.uniform(-100, 100, (50_000, 2))
IMPORTANCE = np.exp(-np.square(PROPOSAL).sum(axis=1) / 18)
NEARLY_SINGULAR = np.array([[1, 0.9999], [0.9999, 1]])
SLANTED = [[0.2, -0.15], [-0.15, 0.2]]
CORNER = [(0, None), (0, None)]


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


@pytest.fixture
def contours(ax, monkeypatch):
    """Each contour's label and whole path, before the label cuts a gap in it."""
    found = []

    def record(lines, fmt, **_):
        found.extend((fmt and fmt[level], path) for level, path in zip(lines.levels, lines.get_paths(), strict=True))

    monkeypatch.setattr(ax, "clabel", record)
    return found


DENSITIES = {
    "outlier": (OUTLIER, {}),
    "weightless outlier": (OUTLIER, {"weights": np.append(np.ones(1000), 0)}),
    "heavy outlier": (OUTLIER, {"weights": np.append(np.ones(1000), 500)}),
    "heavy-tailed data": (CAUCHY, {}),
    "importance weights": (PROPOSAL, {"weights": IMPORTANCE}),
    **{name: (OUTLIER, {"kernel": name}) for name in ("cauchy", "epanechnikov", "uniform", "silverman")},
    "thin matrix": (NORMAL @ np.linalg.cholesky(NEARLY_SINGULAR).T, {"bandwidth": 0.1 * NEARLY_SINGULAR}),
    "compact matrix": (OUTLIER, {"bandwidth": SLANTED, "kernel": "epanechnikov"}),
    "bounds": (abs(OUTLIER), {"bounds": CORNER, "kernel": "laplacian"}),
    "signed in bounds": (abs(NORMAL), {"bounds": CORNER, "kernel": "gasser4", "bandwidth": 1.0}),
}


def assert_labels_hold(contours, points, masses):
    enclosed = [masses[encloses(path, points)].sum() for _, path in contours]
    assert_allclose(enclosed, [float(label[:-1]) / 100 for label, _ in contours], 0, 0.01)


@pytest.mark.parametrize("case", DENSITIES)
def test_a_contour_encloses_what_its_label_says(case, ax, contours, rng):
    x, options = DENSITIES[case]
    options = {"bandwidth": 0.3, **options}
    plot.density(x, ax=ax, **options)
    assert [label for label, _ in contours] == ["95%", "75%", "50%", "25%"]
    assert_labels_hold(contours, *density_draws(rng, x, **options))


def test_a_terrace_is_labelled_with_what_it_holds(ax, contours, rng):
    x = np.array([[0, 0], [0, 0], [5, 5]])
    plot.density(x, bandwidth=1, kernel="uniform", levels=[0.5, 0.6], ax=ax)
    assert len(contours) == 1
    assert_labels_hold(contours, *density_draws(rng, x, 1, "uniform"))


@pytest.mark.parametrize("draw", [plot.ecdf, lambda x, **options: plot.density(x, bandwidth=0.3, **options)])
@pytest.mark.parametrize("columns", [0, [0, 1]])
def test_the_view_follows_the_weighted_mass(draw, columns, ax):
    draw(PROPOSAL[:, columns], weights=IMPORTANCE, ax=ax)
    low, high = ax.get_xlim()
    assert -25 < low < -3
    assert 3 < high < 25


def test_the_view_holds_every_density_and_no_outlier(ax):
    plot.density(OUTLIER, bandwidth=0.3, ax=ax)
    plot.density(OUTLIER + 10, bandwidth=0.3, ax=ax)
    assert_allclose([ax.get_xlim(), ax.get_ylim()], [[-3.3, 13.3]] * 2, 0, 0.5)


def test_the_thin_tip_of_a_contour_lies_on_its_level(ax, contours, rng):
    late = rng.lognormal(2, 1.3, 20_000).round()
    x = np.column_stack([late, late + rng.normal(0, 15, 20_000).round()])
    plot.density(x, bandwidth=4, levels=[0.9], ax=ax)
    vertices = contours[0][1].vertices
    tip = vertices[vertices[:, 0] > 20]
    assert len(tip) > 100
    assert_allclose(ogive.kde(x, tip, bandwidth=4, kernel="gaussian"), ax.collections[0].levels[0], 0.01)


def test_no_label_is_cut_by_the_edge_of_the_view(ax):
    ax.figure.set_size_inches(2.5, 2.5)
    plot.density(abs(NORMAL), bandwidth=0.3, bounds=CORNER, ax=ax)
    corners = np.concatenate([text.get_window_extent().get_points() for text in ax.texts])
    assert ((corners >= ax.bbox.min) & (corners <= ax.bbox.max)).all()


@pytest.mark.parametrize("kernel", ["gaussian", "uniform", "cauchy", "gasser4", ogive.kernels.polyexp([1], rate=1e3)])
def test_a_density_curve_resolves_the_bulk_and_the_outliers(kernel, ax):
    x, weights = np.append(CAUCHY[:200, 0], 9999), np.append(np.ones(200), 20)
    plot.density(x, bandwidth=0.3, kernel=kernel, weights=weights, ax=ax)
    nodes, heights = ax.lines[0].get_data()
    areas = np.cumsum(np.diff(nodes) * (heights[1:] + heights[:-1]) / 2)
    below = ogive.kernel_cdf(x, nodes, bandwidth=0.3, kernel=kernel, weights=weights)
    assert_allclose(areas, below[1:], 0, 0.01)
    assert areas[-1] == pytest.approx(1, abs=0.01)


def test_a_density_that_cannot_be_drawn_is_refused(ax):
    with pytest.raises(ValueError, match="too narrow for contours along column 1"):
        plot.density(NORMAL * [1, 1e4], bandwidth=0.3, ax=ax)
    with pytest.raises(ValueError, match="subtract an origin"):
        plot.density(2**62 + np.arange(10), bandwidth=1, ax=ax)
    with pytest.raises(ValueError, match="range of float64"):
        plot.density(NORMAL * 1e200, bandwidth=1e200, ax=ax)
    with pytest.raises(ValueError, match="flat within its bounds"):
        plot.density([[0.5, 0.5]], bandwidth=1, kernel="uniform", bounds=[(0, 1), (0, 1)], ax=ax)
    with pytest.raises(ValueError, match="outside bounds in row 2"):
        plot.density([np.nan, 1, -1], bounds=(0, None), nan_policy="omit", ax=ax)
    assert not ax.has_data()


def test_infinite_values_count_but_have_no_step(ax):
    plot.ecdf([1, 2, 3, np.inf], ax=ax)
    plot.ecdf([-np.inf, 1, 2, 50], weights=[1, 1, 2, 0], ax=ax)
    assert_array_equal(ax.lines[0].get_xydata(), [[1, 0], [1, 0.25], [2, 0.5], [3, 0.75]])
    assert_array_equal(ax.lines[1].get_xydata(), [[1, 0.25], [1, 0.5], [2, 1]])
    with pytest.raises(ValueError, match="no finite value"):
        plot.ecdf([np.inf], ax=ax)
    with pytest.raises(ValueError, match="none of the levels"):
        plot.ecdf([[1, 1], [np.inf, 2], [np.inf, 3]], levels=[0.5], ax=ax)


def test_many_steps_are_thinned_by_their_weight(ax, rng):
    x, weights = np.sort(rng.standard_cauchy(200_000)), rng.pareto(0.8, 200_000)
    plot.ecdf(x, weights=weights, ax=ax)
    steps, shares = ax.lines[0].get_data()
    assert len(steps) < 50_000
    assert_allclose(shares[np.searchsorted(steps, x, "right") - 1], np.cumsum(weights) / weights.sum(), 0, 2e-4)


@pytest.mark.parametrize(
    ("x", "weights"),
    [
        (OUTLIER, None),
        (CAUCHY, None),
        (PROPOSAL, IMPORTANCE),
        (NORMAL.round(), None),
        (NORMAL[:8], None),
        (np.where(NORMAL > 2.2, np.inf, np.where(NORMAL < -1, -np.inf, NORMAL)), None),
    ],
    ids=["outlier", "heavy tails", "importance weights", "ties", "few", "infinite"],
)
def test_the_ecdf_crosses_its_level_on_the_contour(x, weights, ax, contours):
    plot.ecdf(x, weights=weights, ax=ax)
    assert [label for label, _ in contours] == ["0.1", "0.25", "0.5", "0.75", "0.9"]
    for label, path in contours:
        points = path.vertices[:: len(path.vertices) // 20 + 1]
        below, above = (
            np.average((x <= points[:, None] + shift).all(axis=2), axis=1, weights=weights) for shift in (-1e-9, 1e-9)
        )
        assert below.max() <= float(label) + 0.01
        assert above.min() >= float(label) - 0.01


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kernel": "laplacian", "bandwidth": 0.5},
        {"kernel": "cauchy", "bandwidth": 2},
        {"kernel": "epanechnikov", "bandwidth": 4},
        {"kernel": "silverman", "bandwidth": 2},
    ],
    ids=lambda options: options.get("kernel", "default"),
)
def test_a_fit_breaks_at_a_gap(options, ax, rng):
    x = np.append(rng.uniform(0, 300, 200), rng.uniform(420, 720, 200))
    y = 0.4 + 0.08 * np.sin(x / 5) + rng.uniform(-0.02, 0.02, 400)
    plot.regression(np.append(x, 360), np.append(y, 0.4), weights=np.append(np.ones(400), 0), ax=ax, **options)
    nodes, fit = ax.lines[0].get_data()
    in_gap = (nodes > 300) & (nodes < 420)
    assert in_gap.any()
    assert np.isnan(fit[in_gap]).all()
    assert np.isfinite(fit[~in_gap]).mean() > 0.9
    assert 0.25 < np.nanmin(fit) < np.nanmax(fit) < 0.55


def test_a_fit_is_whole_over_coded_levels_and_past_the_responses(ax):
    levels, x = np.repeat(np.arange(8.0), 10), np.linspace(0, 1, 100)
    plot.regression(levels, levels % 3, bandwidth=0.15, ax=ax)
    plot.regression(x, x**4, bandwidth=10, ax=ax)
    assert all(np.isfinite(line.get_ydata()).all() for line in ax.lines)
    assert ax.lines[1].get_ydata()[0] < -0.15


@pytest.mark.parametrize("options", [{}, {"kernel": "cauchy"}, {"bandwidth": SLANTED}])
def test_the_contours_of_a_fit_stay_with_every_cluster(options, ax, contours):
    x = np.vstack([NORMAL[:300], np.add(NORMAL[300:600], [0, 30]), np.full((5000, 2), 9999)])
    plot.regression(x, x[:, 0], levels=[0.5], ax=ax, **{"bandwidth": 0.4, **options})
    across, up = contours[0][1].vertices.T
    assert_allclose(across, 0.5, 0, 0.01)
    assert_array_equal(np.unique((up / 10).round()), [0, 3])
