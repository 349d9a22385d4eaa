//! The sums that engines are shown, with the forms of a kernel that several of them need.

use std::sync::OnceLock;

use super::pairwise::Pairwise;
use super::scan::profile::Profile;
use crate::context::Context;
use crate::error::{Result, ensure};
use crate::kernel::{Basis, Expansion, Family, Kernel, Moment, Separable, Summand, Weighting, gaussian_fit, summands};
use crate::points::Columns;
use crate::simd::rows;
use crate::task::{At, Op, Task};

/// For each column of values, `Σ values[i] / divisor` over the sources with `x[i] ops z` on every axis.
pub struct OrthantSum<'a> {
    pub task: Task<'a>,
    pub ops: &'a [Op],
    pub divisor: f64,
    pub threads: usize,
}

/// For each moment, `Σ values[i] · Π_k weighting_k((x[i][k] - z[k]) / h[k])`, with the kernel's peak taken as 1.
pub struct KernelSum<'a> {
    pub task: Task<'a>,
    pub kernel: &'a Kernel,
    pub moments: &'a [Moment],
    /// For the Gaussian, the error allowed in each pair.
    pub tolerance: f64,
    /// For the passes over the data that pricing takes.
    pub context: Context<'a>,
    /// The moments as they are summed pair by pair.
    pub terms: Terms,
    separated: OnceLock<Result<Option<Separated>>>,
    extents: OnceLock<Result<Vec<(f64, f64)>>>,
    target_extents: OnceLock<Result<Vec<(f64, f64)>>>,
}

/// The result of a [`KernelSum`].
pub struct Sums {
    /// One for each moment.
    pub columns: Columns,
    /// A bound on each pair's error, beyond rounding and beyond the kernel's tolerance as a share of the term itself.
    pub pair_error: f64,
}

/// Moments as weighted sums of summands, each of which is evaluated for a pair.
pub struct Terms {
    pub pairwise: Pairwise,
    pub summands: Vec<Summand>,
    /// The weighting that each factor stands for. It is empty if the summands are not the moments.
    pub weightings: Vec<Weighting>,
    /// Each moment's summands and their weights, unless the summands are the moments.
    mix: Option<Vec<Vec<(usize, f64)>>>,
    pair_error: f64,
}

/// Moments as products of functions that a basis spans: the form that the scanning engines run.
pub struct Separated {
    pub terms: Terms,
    pub profile: Profile,
}

impl Terms {
    fn of_moments(moments: &[Moment], pairwise: impl FnOnce(&[Weighting]) -> Pairwise) -> Self {
        let (summands, weightings) = summands(moments);
        Self { pairwise: pairwise(&weightings), summands, weightings, mix: None, pair_error: 0.0 }
    }

    fn of_separable(separable: Separable, dim: usize, pair_error: f64) -> Self {
        let pairwise = Pairwise::separable(&separable, dim);
        Self { pairwise, summands: separable.summands, weightings: Vec::new(), mix: separable.mix, pair_error }
    }

    /// The moments, from the sums of the summands.
    pub fn moments(&self, sums: Columns) -> Sums {
        let moment = |parts: &Vec<(usize, f64)>| {
            let mut total = vec![0.0; sums[0].len()];
            parts.iter().for_each(|&(summand, weight)| rows::add_scaled(&mut total, weight, &sums[summand]));
            total
        };
        let mixed = self.mix.as_ref().map(|mix| mix.iter().map(moment).collect());
        Sums { columns: mixed.unwrap_or(sums), pair_error: self.pair_error }
    }
}

impl<'a> KernelSum<'a> {
    /// `tolerance` replaces the Gaussian's own.
    pub fn new(
        task: Task<'a>,
        kernel: &'a Kernel,
        moments: &'a [Moment],
        tolerance: Option<f64>,
        context: Context<'a>,
    ) -> Result<Self> {
        let (dim, curve, tolerance) = (task.data.dim, &kernel.shape.curve, tolerance.unwrap_or(kernel.error()));
        let terms = match (&kernel.shape.family, kernel.is_additive(dim), is_integral(moments)) {
            (Family::Gaussian { .. }, false, _) => Terms::of_moments(moments, Pairwise::gaussian),
            (_, false, _) => Terms::of_separable(Separable::product(curve, kernel.ends(), moments), dim, 0.0),
            (Family::Compact { ends, from_edge }, true, integral) => {
                ensure!(!integral, "kernel", "{kernel} has no distribution function here; use its product form");
                Terms::of_moments(moments, |weightings| Pairwise::radial(from_edge, Some(*ends), weightings))
            }
            (Family::Gaussian { .. }, true, false) => Terms::of_moments(moments, Pairwise::additive_gaussian),
            (_, true, false) => Terms::of_moments(moments, |weightings| Pairwise::radial(curve, None, weightings)),
            (_, true, true) => {
                let (curve, pair_error) = additive_curve(kernel, tolerance)?;
                Terms::of_separable(Separable::additive(&curve, moments)?, dim, pair_error)
            }
        };
        Ok(Self {
            task,
            kernel,
            moments,
            tolerance,
            context,
            terms,
            separated: OnceLock::new(),
            extents: OnceLock::new(),
            target_extents: OnceLock::new(),
        })
    }

    /// Whether it is a distribution function, which does not die out beyond any reach.
    pub fn is_integral(&self) -> bool {
        is_integral(self.moments)
    }

    /// Whether it is the product Gaussian times powers, which a lattice can serve.
    pub fn is_gaussian(&self) -> bool {
        self.kernel.gaussian_tolerance(self.task.data.dim).is_some() && !self.is_integral()
    }

    /// The least and the greatest source on each axis.
    pub fn extents(&self) -> Result<&[(f64, f64)]> {
        self.extents.get_or_init(|| self.task.data.extents(self.context)).as_deref().map_err(Clone::clone)
    }

    /// The same for the targets.
    pub fn target_extents(&self) -> Result<&[(f64, f64)]> {
        if matches!(self.task.at, At::Data | At::LeaveOneOut) {
            return self.extents();
        }
        let extents = || self.task.at.extents(self.task.data, self.context);
        self.target_extents.get_or_init(extents).as_deref().map_err(Clone::clone)
    }

    /// The separated form, if the kernel has one.
    pub fn separated(&self) -> Result<Option<&Separated>> {
        let separated = |(separable, pair_error): (Separable, f64)| {
            let profile = Profile::new(&separable, self.task.data.dim, self.task.at.leaves_one_out());
            Separated { terms: Terms::of_separable(separable, self.task.data.dim, pair_error), profile }
        };
        let known = self.separated.get_or_init(|| Ok(self.separable()?.map(separated)));
        known.as_ref().map(Option::as_ref).map_err(Clone::clone)
    }

    /// The moments as products, and the error that this brings to each pair.
    fn separable(&self) -> Result<Option<(Separable, f64)>> {
        let (kernel, dim) = (self.kernel, self.task.data.dim);
        Ok(match kernel.shape.family {
            Family::Compact { .. } if kernel.is_additive(dim) => None,
            _ if kernel.is_additive(dim) => {
                let (curve, pair_error) = additive_curve(kernel, self.tolerance)?;
                Some((Separable::additive(&curve, self.moments)?, pair_error))
            }
            Family::Gaussian { .. } if self.is_integral() => {
                let separable = Separable::product(&gaussian_fit(self.tolerance / dim as f64)?, None, self.moments);
                // The fit's terms cancel, and the digits that this costs multiply across the axes.
                let magnitude: f64 = separable.factors[0].curve.terms.iter().map(|term| term.poly[0].norm()).sum();
                (1e-17 * magnitude.powi(dim as i32) <= self.tolerance).then_some((separable, self.tolerance))
            }
            Family::Gaussian { .. } => None,
            _ => Some((Separable::product(&kernel.shape.curve, kernel.ends(), self.moments), 0.0)),
        })
    }

    /// How many products an additive kernel is written out as, and 1 for any other. Planning grows with it.
    pub fn product_count(&self) -> Result<f64> {
        if !self.kernel.is_additive(self.task.data.dim) || self.kernel.ends().is_some() {
            return Ok(1.0);
        }
        let basis = Basis::spanning([&additive_curve(self.kernel, self.tolerance)?.0]);
        Ok(Separable::additive_size(&basis, self.task.data.dim))
    }
}

fn is_integral(moments: &[Moment]) -> bool {
    moments[0].axes[0] == Weighting::Integral
}

/// The curve of an additive kernel, which for the Gaussian is a fit, and the error that this brings.
fn additive_curve(kernel: &Kernel, tolerance: f64) -> Result<(Expansion, f64)> {
    match kernel.shape.family {
        Family::Gaussian { .. } => Ok((gaussian_fit(tolerance / 10.0)?, tolerance)),
        _ => Ok((kernel.shape.curve.clone(), 0.0)),
    }
}
