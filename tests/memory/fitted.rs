//! Domains, scales, radial kernels, the fitted types and what they say of their own uncertainty.

use ogive::stats::{Resampling, Statistic};
use ogive::{At, Correction, Coverage, Domain, Ecdf, Kde, KernelRegression, Lowess, Points, Rule, Sample};

use crate::{Audit, ROWS, kernel, square_grid};

impl Audit<'_> {
    pub fn domains(&mut self) {
        let (sample, grid, y) = (self.sample(ROWS, 2), square_grid(2, ROWS / 3), self.column());
        let (low, high, laplacian) = (0.0, 1.0, kernel("laplacian"));
        let linear = Domain::Bounded { low, high, correction: Correction::Linear };
        for first in [Domain::Periodic { low, high }, linear, Domain::Log { origin: -1.0 }] {
            let domain = [first, Domain::Real];
            let smoother = sample.domain(&domain).smoother(&laplacian, 0.01);
            self.check(&format!("kde {first:?}"), || smoother.kde(&grid));
            self.check(&format!("fit {first:?}"), || smoother.regression(y, &grid, 1));
        }
        let labelled: Vec<_> = y.iter().flat_map(|x| [*x, (1e3 * x % 3.0).floor()]).collect();
        let domain = [Domain::Real, Domain::Categorical { labels: 3 }];
        self.check("labels", || {
            Sample::new(Points::new(&labelled, 2)?).domain(&domain).smoother(&laplacian, [0.01, 0.1]).kde(At::Data)
        });
        let scales: Vec<_> = y.iter().map(|x| 1.0 + x).collect();
        self.check("scales", || sample.smoother(&kernel("gaussian"), 0.01).scales(&scales).kde(&grid));
        let radial = sample.smoother(&kernel("epanechnikov").radial(), 0.005);
        self.check("radial grid", || radial.kde(&grid));
        self.check("radial data", || radial.kde(At::Data));
    }

    pub fn fitted(&mut self) {
        let (y, gaussian) = (self.column(), kernel("gaussian"));
        for dim in [1, 2] {
            let (sample, grid, one) = (self.sample(ROWS, dim), square_grid(dim, 400), self.points(1, dim));
            let smoother = sample.smoother(&gaussian, 0.03);
            self.check(&format!("auto {dim}"), || sample.select_bandwidth(&gaussian, Rule::Auto));
            self.check(&format!("single counts {dim}"), || {
                let ecdf = Ecdf::new(sample)?;
                (0..50).try_for_each(|_| ecdf.cdf(one).map(drop))
            });
            self.check(&format!("single densities {dim}"), || {
                let kde = Kde::new(&smoother)?;
                (0..50).try_for_each(|_| kde.pdf(one).map(drop))
            });
            self.check(&format!("single Laplacian densities {dim}"), || {
                Kde::new(&sample.smoother(&kernel("laplacian"), 0.03))?.pdf(one)
            });
            self.check(&format!("density interval {dim}"), || {
                Kde::new(&smoother)?.interval(&grid, 0.95, Coverage::Pointwise)
            });
            self.check(&format!("quadratics {dim}"), || smoother.regression(y, &grid, 2));
            self.check(&format!("stderr {dim}"), || KernelRegression::new(&smoother, y, 1)?.stderr(&grid));
            self.check(&format!("conditional median {dim}"), || {
                KernelRegression::new(&smoother, y, 1)?.quantile(&grid, &[0.5])
            });
        }
        let (line, other, resampling) = (self.sample(ROWS, 1), self.points(ROWS, 1), Resampling::new(3, 1));
        self.check("lowess", || line.lowess(y, At::Data, Lowess::default()));
        self.check("mmd", || line.mmd_test(other, &kernel("laplacian"), None, resampling));
        self.check("weighted test", || {
            line.weights(y).weighted_two_sample_test(&Sample::new(other), Statistic::KolmogorovSmirnov, resampling)
        });
    }
}
