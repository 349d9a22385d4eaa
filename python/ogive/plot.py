"""Plots, on Matplotlib. Each draws on `ax`, or on the current axes, and returns those axes.

`data` may be a fitted `ECDF`, `KDE` or `KernelRegression`, which then stands for all the arguments that define the
estimate. Axes are labelled from column names, and dates are shown in their column's time zone. Further keyword
arguments go to the Matplotlib call that draws the estimate. The default kernel here is the Gaussian.

A density is always in the data's own units. A logarithmic axis changes where it is drawn, and not what it is; to smooth
in the logarithm, pass `domain=ogive.domains.log()`. With a categorical column there is a curve for each label.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._fitted.ecdf import ECDF
from ._fitted.kde import KDE
from ._fitted.regression import KernelRegression
from ._input.arguments import floats, whole
from ._input.columns import NUMBER
from ._input.domains import DomainLike
from ._input.lazy import computed
from ._optional import needs
from ._recipe import Kind, Recipe
from ._types import Data, Floats, NanPolicy
from .kernels import Kernel, get

with needs("Matplotlib", "plot", "ogive.plot"):
    from matplotlib.axes import Axes

    from ._plot.canvas import Canvas
    from ._plot.fits import fit_curve, fit_surface
    from ._plot.fitted import takes_fitted
    from ._plot.groups import draw_groups, has_labels
    from ._plot.keywords import PointKeywords, contour_keywords, line_keywords, outline_keywords
    from ._plot.regions import density_curve, density_surface
    from ._plot.sample import Sample
    from ._plot.smoother import Smoother
    from ._plot.steps import ecdf_curve, ecdf_surface
    from ._plot.thinning import visible

__all__ = ["density", "ecdf", "regression", "scatter_density"]


@takes_fitted(ECDF)
def ecdf(
    data: Data | ECDF,
    *,
    weights: Data | None = None,
    levels: Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9),
    interval: float | None = None,
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw `ogive.ecdf`: steps for one column, and contours for two.

    Parameters
    ----------
    data : array_like, frame or ECDF, shape (N,), (N, 1) or (N, 2)
        Numbers, dates or time spans. Infinite values count, but have no step, so the steps may start above 0 or end
        below 1. An `ECDF` brings its own weights.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    levels : sequence of float
        For two columns, the values of the ECDF at which to draw contours, between 0 and 1.
    interval : float, optional
        For one column, shade the band that covers the true function with this probability.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    ax : matplotlib.axes.Axes, optional
        The default is the current axes.
    **kwargs
        For `Axes.step`, or with two columns for `Axes.contour`. Contours take a line's `color`, `linewidth`,
        `linestyle` and `label` too, and a list for `colors`, `linewidths` or `linestyles` follows `levels`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    ogive.ecdf : The numbers that are drawn.
    ogive.ECDF.band : The band of `interval`. It holds at all points at once.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = ogive.plot.ecdf([1, 2, 3, np.inf], ax=Figure().subplots())
    >>> ax.lines[0].get_ydata()
    array([0.  , 0.25, 0.5 , 0.75])
    """
    sample, shares = Sample(data, nan_policy, weights, (1, 2)), _probabilities(levels)
    sample.require_curve(interval=interval)
    if sample.dim == 1:
        curve = ecdf_curve(sample)
        if interval is not None:
            at = np.append(np.nextafter(curve.nodes[0], -np.inf), curve.nodes[1:])
            curve = curve._replace(band=ECDF(sample.x, **sample.weighing()).band(at, interval))
        canvas = Canvas(sample, ax)
        canvas.curve(curve, line_keywords(kwargs, where="post"), steps=True)
        return canvas.label("ECDF")
    surface = ecdf_surface(sample, shares)
    canvas = Canvas(sample, ax)
    canvas.label_contours(surface, canvas.contours(surface, contour_keywords(kwargs)))
    return canvas.label()


@takes_fitted(KDE)
def density(
    data: Data | KDE,
    *,
    bandwidth: str | Data = "scott",
    kernel: str | Kernel = "gaussian",
    weights: Data | None = None,
    bounds: Data | None = None,
    domain: DomainLike = None,
    levels: Sequence[float] = (0.25, 0.5, 0.75, 0.95),
    interval: float | None = None,
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw `ogive.kde`: a curve for one column, and for two the contours that enclose given probabilities.

    A contour's label is the integral of the density inside it, to 0.01. Where the density has terraces, as with
    the uniform kernel, no contour may enclose a level. The nearest is then drawn, labelled with what it encloses.

    Parameters
    ----------
    data : array_like, frame or KDE, shape (N,), (N, 1) or (N, 2)
        Finite numbers, dates or time spans. One column may be categorical: it gives a curve for each label, or alone
        a bar for each. A `KDE` brings its own bandwidth, kernel, weights, domain and scales.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    bounds : sequence of (low, high), optional
        One pair for each axis, with `None` for an open end. Mass is reflected at the bounds, so it is 1
        inside, and the density is 0 outside.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
    levels : sequence of float
        For two columns, the probabilities to enclose, between 0 and 1.
    interval : float between 0 and 1, optional
        Shade the intervals that cover the true density with this probability at each point, but not at all at once.
        Bars get a line each. Contours cannot show them.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    ax : matplotlib.axes.Axes, optional
        The default is the current axes.
    **kwargs
        For `Axes.plot`, for `Axes.bar`, or with two columns for `Axes.contour`. Contours take a line's `color`,
        `linewidth`, `linestyle` and `label` too, and a list for `colors`, `linewidths` or `linestyles` follows
        `levels`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    ValueError
        If the bandwidth is so narrow that the contours would be specks, at about a thousandth of their extent, or
        so wide that the density is flat within its bounds.

    See Also
    --------
    ogive.kde : The numbers that are drawn.
    ogive.KDE.interval : The intervals. They correct for bias, so they are not centred on the curve.
    scatter_density : The rows themselves, coloured by their density.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> x = np.random.default_rng(0).normal(size=(1000, 2))
    >>> ax = ogive.plot.density(x, levels=[0.5, 0.9], color="black", ax=Figure().subplots())
    >>> sorted({text.get_text() for text in ax.texts})
    ['50%', '90%']
    """
    sample, shares = Sample(data, nan_policy, weights, (1, 2), domain=domain), _probabilities(levels)
    smoother = Smoother(sample, Recipe(Kind.DENSITY, bandwidth=bandwidth, bounds=bounds), get(kernel))
    band = None if interval is None else functools.partial(smoother.density_band, level=interval)
    if has_labels(sample):
        return draw_groups(sample, smoother, smoother.density, ax, kwargs, 1, band, baseline=0.0).label("density")
    sample.require_curve(interval=interval)
    canvas = Canvas(sample, ax)
    if sample.dim == 1:
        curve = density_curve(sample, smoother, canvas.scales[0])
        canvas.curve(
            curve._replace(band=band(curve.nodes[:, None]) if band else None), line_keywords(kwargs), baseline=0.0
        )
        return canvas.label("density" if sample.space.kind(0) == NUMBER else "density (per second)")
    surface = density_surface(sample, smoother, canvas.scales, shares)
    canvas.label_contours(surface, canvas.contours(surface, contour_keywords(kwargs)))
    return canvas.label()


@takes_fitted(KDE)
def scatter_density(
    data: Data | KDE,
    *,
    bandwidth: str | Data = "scott",
    kernel: str | Kernel = "gaussian",
    weights: Data | None = None,
    domain: DomainLike = None,
    thin: bool = True,
    colorbar: bool = True,
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw two columns as points coloured by their own density, with the densest on top.

    Parameters
    ----------
    data : array_like, frame or KDE, shape (N, 2)
        Finite numbers, dates, time spans or the labels of a categorical column. A `KDE` brings its own bandwidth,
        kernel, weights, domain and scales.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
    thin : bool
        Of more than 50,000 points, leave out those that others would hide. Every row still counts in the density.
        Thinning follows the scales and limits that the axes have, and allows for a logarithmic scale set afterwards
        on a column with no negative value. Turn it off to zoom in afterwards, or to let translucent points add up.
    colorbar : bool
        Add a colour bar, unless the points are given plain colours.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    ax : matplotlib.axes.Axes, optional
        The default is the current axes.
    **kwargs
        For `Axes.scatter`. An array for `s`, `c`, `alpha`, `edgecolors` and the like has an entry for each row of
        `data`, by position, and each entry stays with its row.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    density : The contours of the same estimate.

    Notes
    -----
    A row of weight 0 is drawn, in the colour of the density that the others give it.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = ogive.plot.scatter_density([[0, 0], [0, 1], [9, 9]], bandwidth=1, s=[10, 10, 80], ax=Figure().subplots())
    >>> ax.collections[0].get_offsets()[0].tolist(), ax.collections[0].get_sizes().tolist()
    ([9.0, 9.0], [80.0, 10.0, 10.0])
    """
    data, weights, *given = computed(data, weights, *kwargs.values())
    sample = Sample(data, nan_policy, weights, (2,), domain=domain)
    keywords = PointKeywords(dict(zip(kwargs, given, strict=True)), sample.rows)
    heights = Smoother(sample, Recipe(Kind.DENSITY, bandwidth=bandwidth), get(kernel)).density(None)
    canvas, drawn = Canvas(sample, ax), np.argsort(heights)
    if thin:
        drawn = visible(list(sample.x.T), canvas.scales, drawn, keywords.each.get("s"))
    shows_density = not any(name in keywords for name in ("c", "color", "facecolor"))
    style = {**outline_keywords(keywords.at(drawn)), **({"c": heights[drawn]} if shows_density else {})}
    points = canvas.scatter(list(sample.x[drawn].T), style)
    for k, labels in (sample.rows.domains.labels if sample.rows.domains else {}).items():
        (canvas.ax.xaxis, canvas.ax.yaxis)[k].set_ticks(range(len(labels)), list(map(str, labels)))
    if colorbar and points.get_array() is not None:
        label = "density" if shows_density else getattr(kwargs.get("c"), "name", None)
        canvas.ax.figure.colorbar(points, ax=canvas.ax, label=label if isinstance(label, str) else "")
    return canvas.label()


@takes_fitted(KernelRegression)
def regression(
    data: Data | KernelRegression,
    y: Data | None = None,
    *,
    degree: int = 1,
    bandwidth: str | Data = "cv_ls",
    kernel: str | Kernel = "gaussian",
    weights: Data | None = None,
    domain: DomainLike = None,
    interval: float | None = None,
    quantiles: Sequence[float] | None = None,
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw `ogive.kernel_regression` of one response over its data: a curve for one column, contours for two.

    The fit is left out where the data does not support it. A curve breaks at a gap that is wider than both four
    bandwidths of a Gaussian and three of the usual gaps, and contours end two such bandwidths from the nearest row.
    Either also breaks where the fit runs well past every response and every fitted value.

    Parameters
    ----------
    data : array_like, frame or KernelRegression, shape (N,), (N, 1) or (N, 2)
        Finite numbers, dates or time spans. One column may be categorical: it gives a curve for each label, or alone
        a bar for each. A `KernelRegression` brings its own responses, degree, bandwidth, kernel, weights and domain.
    y : array_like, shape (N,)
        The responses. They are required, unless `data` is a `KernelRegression`.
    degree : int
        0 fits a local constant (Nadaraya-Watson), 1 a local plane, and on up to three columns 2 a quadratic.
    bandwidth : str, float, time span, sequence or matrix
        The kernel's scale `h` in the data's units: the standard deviation of the Gaussian, the decay length
        of the Laplacian, the radius of a compact kernel. It is a rule of `select_bandwidth`, a number, one
        for each axis, or a symmetric positive definite matrix `H`, where `diag(h**2)` equals `h`.
    kernel : str or Kernel
        A name or an object from `ogive.kernels`.
    weights : array_like, shape (N,), optional
        Sample weights: finite, not negative and not all zero. They are divided by their sum.
    domain : Domain, sequence or mapping, optional
        The space of each column, from `ogive.domains`: periodic, bounded, logarithmic or categorical. It is
        one entry for each column, with `None` for an ordinary one, or a mapping from names or positions.
    interval : float between 0 and 1, optional
        Shade the intervals that cover the true mean of `y` with this probability at each point, but not at all at
        once. Bars get a line each. Contours cannot show them.
    quantiles : sequence of float, optional
        For one column that is not categorical, add a dashed curve for each of these quantiles of `y`, between 0 and 1.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing entry is an error or is dropped. In a result at the data, it gets NaN.
    ax : matplotlib.axes.Axes, optional
        The default is the current axes.
    **kwargs
        For the fit: `Axes.plot`, `Axes.bar`, or with two columns `Axes.contour`, whose `levels` are values of `y`.
        Contours take a line's `color`, `linewidth`, `linestyle` and `label` too.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    ogive.kernel_regression : The numbers that are drawn.
    ogive.KernelRegression.interval : The intervals. They correct for bias, so they are not centred on the curve.
    ogive.KernelRegression.quantile : The quantiles.

    Notes
    -----
    A row of weight 0 is drawn, but supports no fit. With a categorical column the rows are not drawn, and each curve
    runs from its label's first row to its last, without breaks at gaps.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> x = np.r_[0:10, 50:60]
    >>> ax = ogive.plot.regression(x, 2 * x, bandwidth=1, ax=Figure().subplots())
    >>> nodes, fit = ax.lines[0].get_data()
    >>> bool(np.isnan(fit[(nodes > 9) & (nodes < 50)]).all())
    True
    >>> ax = ogive.plot.regression(x, np.sin(x), bandwidth=2, quantiles=[0.1, 0.9], ax=Figure().subplots())
    >>> [line.get_label() for line in ax.lines[1:]]
    ['10%', '90%']
    """
    sample, degree = Sample(data, nan_policy, weights, (1, 2), y, domain), whole(degree, "degree", most=2)
    values, table = sample.rows.values, sample.rows.value_table
    if values is None or table is None:
        raise ValueError("y is missing; give the response to draw against data")
    if table.dim != 1:
        raise ValueError("y must be one response for this plot; draw each in turn")
    responses, name = values[:, 0], str(table.names[0]) if table.names else ""
    smoother = Smoother(sample, Recipe(Kind.REGRESSION, bandwidth=bandwidth, degree=degree), get(kernel))
    fit = smoother.regression(responses, degree)
    band = None if interval is None else functools.partial(fit.interval, level=interval)
    if has_labels(sample):
        if quantiles is not None:
            raise ValueError("quantiles cannot be drawn with a categorical column; plot each label's rows in turn")
        return draw_groups(sample, smoother, fit, ax, kwargs, 0, band).label(name)
    sample.require_curve(interval=interval, quantiles=quantiles)
    canvas, columns = Canvas(sample, ax), [*sample.x.T, responses][:2]
    drawn = visible(columns, canvas.scales, np.arange(len(responses)))
    points = [column[drawn] for column in columns]
    if sample.dim == 1:
        curve = fit_curve(sample, smoother, canvas.scales[0], responses, degree)
        canvas.curve(curve._replace(band=band(curve.nodes) if band else None), line_keywords(kwargs, linewidth=2))
        color = canvas.ax.lines[-1].get_color()
        for level in () if quantiles is None else _probabilities(quantiles, "quantiles"):
            heights = np.where(np.isnan(curve.heights), np.nan, fit.quantile(curve.nodes, level))
            canvas.curve(
                curve._replace(heights=heights), {"color": color, "linestyle": "--", "label": f"{100 * level:g}%"}
            )
        canvas.scatter(points, {"color": "0.55", "alpha": 0.5, "linewidth": 0})
        return canvas.label(name)
    surface, style = fit_surface(sample, smoother, canvas.scales, responses, degree), contour_keywords(kwargs)
    lines = canvas.contours(surface, {"colors": ["black"], **style} if style.get("cmap") is None else style)
    canvas.ax.figure.colorbar(canvas.scatter(points, {"c": responses[drawn], "linewidth": 0}), ax=canvas.ax, label=name)
    canvas.label_contours(surface, lines)
    return canvas.label()


def _probabilities(levels: Any, name: str = "levels") -> Floats:
    shares = floats(levels, name).ravel()
    if not (len(shares) and ((shares > 0) & (shares < 1)).all()):
        raise ValueError(f"{name} must be probabilities between 0 and 1, not {levels!r}")
    return shares
