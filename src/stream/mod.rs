//! Estimates from data that arrives in pieces.

mod job;
mod partial;

use std::sync::Arc;

pub use job::{Estimate, Job, Smoothing};
pub use partial::{FixedJob, OwnedTargets, Partial};

use crate::context::Monitor;
use crate::error::{Result, ensure};
use crate::estimate::{Bandwidth, Domain, Sample};
use crate::kernel::Kernel;
use crate::memory;
use crate::points::Points;
use crate::task::{At, Op};

/// Small pieces are gathered up to at least this many rows, and then summed together.
const BATCH_ROWS: usize = 1 << 15;

/// An ECDF or a density at fixed targets, from data that arrives in pieces.
///
/// Its memory does not grow with the number of rows. A call that fails leaves it unchanged.
///
/// ```
/// use ogive::{Accumulator, Grid, Sample};
///
/// let mut ecdf = Accumulator::ecdf(&Grid::new([vec![0.0, 1.0, 2.0]])?)?;
/// ecdf.update(Sample::new(&[0.5, 1.5]))?;
/// ecdf.update(Sample::new(&[-1.0, 3.0]))?;
/// assert_eq!(ecdf.result()?, [0.25, 0.5, 0.75]);
/// # Ok::<(), ogive::Error>(())
/// ```
#[derive(Clone)]
pub struct Accumulator {
    pub(crate) fixed: Arc<FixedJob>,
    pub(crate) summed: Partial,
    /// Rows that are not summed yet. Their weights are empty until one is given.
    waiting: Vec<f64>,
    waiting_weights: Vec<f64>,
}

impl Accumulator {
    /// Accumulates the ECDF on a grid or at points.
    ///
    /// # Errors
    ///
    /// - [`Invalid`](crate::Error::Invalid) for [`At::Data`] and [`At::LeaveOneOut`], since the rows are not kept.
    /// - [`Memory`](crate::Error::Memory) if the targets do not fit in memory.
    pub fn ecdf<'t>(at: impl Into<At<'t>>) -> Result<Self> {
        Ok(Self::new(FixedJob::new(OwnedTargets::new(at.into())?, Job::Ecdf(vec![Op::Le]))?))
    }

    /// Accumulates a kernel density on a grid or at points.
    ///
    /// # Errors
    ///
    /// Those of [`Accumulator::ecdf`], and [`Invalid`](crate::Error::Invalid) if the bandwidth is out of range or does
    /// not go with the targets or the kernel.
    pub fn kde<'t>(at: impl Into<At<'t>>, kernel: &Kernel, bandwidth: impl Into<Bandwidth>) -> Result<Self> {
        Self::kde_in(at, kernel, bandwidth, &[])
    }

    /// [`Accumulator::kde`] where each column has a domain.
    ///
    /// # Errors
    ///
    /// Those of [`Accumulator::kde`], and [`Invalid`](crate::Error::Invalid) for a bad domain. That includes the linear
    /// correction, which does not add up over pieces.
    pub fn kde_in<'t>(
        at: impl Into<At<'t>>,
        kernel: &Kernel,
        bandwidth: impl Into<Bandwidth>,
        domain: &[Domain],
    ) -> Result<Self> {
        let smoothing = Smoothing { kernel: kernel.clone(), bandwidth: bandwidth.into(), domain: domain.to_vec() };
        Ok(Self::new(FixedJob::new(OwnedTargets::new(at.into())?, Job::Smoothed(Estimate::Density, smoothing))?))
    }

    pub(crate) fn new(fixed: FixedJob) -> Self {
        Self { fixed: Arc::new(fixed), summed: Partial::EMPTY, waiting: Vec::new(), waiting_weights: Vec::new() }
    }

    /// Takes in more rows. Weights count in proportion across all pieces, and a row without one weighs 1.
    ///
    /// # Errors
    ///
    /// [Those of any sample](crate::Sample#errors), and for a density [those of any smoother](crate::Smoother#errors).
    /// A piece may be empty, or have no weight.
    pub fn update(&mut self, sample: Sample) -> Result<()> {
        self.update_with(sample, None)
    }

    /// The same with the values or responses that a job needs.
    pub(crate) fn update_with(&mut self, sample: Sample, values: Option<Points>) -> Result<()> {
        let dim = sample.data.dim;
        ensure!(dim == self.fixed.dim(), "data", "has {dim} columns but at has {} axes", self.fixed.dim());
        if values.is_some() || sample.data.len() >= self.batch_rows() {
            let partial = self.fixed.partial(sample, values)?;
            self.fixed.merge(&mut self.summed, partial);
            return Ok(());
        }
        self.fixed.check(sample)?;
        if !self.has_room_for(sample.data.len()) {
            self.settle(sample.monitor)?;
        }
        let rows = self.waiting.len() / dim + sample.data.len();
        if rows * dim > self.waiting.capacity()
            || sample.multipliers().is_some() && rows > self.waiting_weights.capacity()
        {
            memory::require((2 * rows * (dim + 1)) as f64, || "gathering these rows".into())?;
        }
        if let Some(weights) = sample.multipliers().or((!self.waiting_weights.is_empty()).then_some(&[])) {
            let rows = self.waiting.len() / dim;
            self.waiting_weights.resize(rows, 1.0);
            self.waiting_weights.extend(weights);
            self.waiting_weights.resize(rows + sample.data.len(), 1.0);
        }
        self.waiting.extend(sample.data.flat);
        Ok(())
    }

    /// Enough rows to repay a pass over the targets.
    fn batch_rows(&self) -> usize {
        BATCH_ROWS.max(self.fixed.target_count() / self.fixed.dim())
    }

    /// Whether so many more rows would only wait.
    pub(crate) fn has_room_for(&self, rows: usize) -> bool {
        self.waiting.len() / self.fixed.dim() + rows < self.batch_rows()
    }

    /// Takes in all the rows of an accumulator with the same targets, kernel and bandwidth.
    ///
    /// ```
    /// use ogive::{Accumulator, Sample};
    ///
    /// let (mut left, mut right) = (Accumulator::ecdf(&[1.5])?, Accumulator::ecdf(&[1.5])?);
    /// left.update(Sample::new(&[1.0]))?;
    /// right.update(Sample::new(&[2.0, 3.0, 4.0]))?;
    /// left.merge(&right)?;
    /// assert_eq!(left.result()?, [0.25]);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Invalid`](crate::Error::Invalid) if the two differ in what they estimate, or where.
    /// - [`Memory`](crate::Error::Memory) if the work does not fit in memory.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        self.merge_watched(other, None)
    }

    pub(crate) fn merge_watched(&mut self, other: &Self, monitor: Option<&Monitor>) -> Result<()> {
        self.fixed.require_same(&other.fixed)?;
        self.fixed.merge(&mut self.summed, other.total(monitor)?);
        Ok(())
    }

    /// The estimate from the rows so far, with one number for each target. More rows may follow.
    ///
    /// # Errors
    ///
    /// - [`Invalid`](crate::Error::Invalid) if no row with weight has come in.
    /// - [`Memory`](crate::Error::Memory) if the work does not fit in memory.
    pub fn result(&self) -> Result<Vec<f64>> {
        self.fixed.finish(self.total(None)?, None)
    }

    fn waiting_partial(&self, monitor: Option<&Monitor>) -> Result<Partial> {
        if self.waiting.is_empty() {
            return Ok(Partial::EMPTY);
        }
        let weights = Some(&self.waiting_weights[..]).filter(|weights| !weights.is_empty());
        let data = Points { flat: &self.waiting, dim: self.fixed.dim() };
        self.fixed.partial(Sample { weights, monitor, ..Sample::new(data) }, None)
    }

    fn settle(&mut self, monitor: Option<&Monitor>) -> Result<()> {
        let partial = self.waiting_partial(monitor)?;
        self.fixed.merge(&mut self.summed, partial);
        self.waiting.clear();
        self.waiting_weights.clear();
        Ok(())
    }

    /// The sums of all rows, waiting ones too.
    pub(crate) fn total(&self, monitor: Option<&Monitor>) -> Result<Partial> {
        memory::require(self.summed.numbers.len() as f64, || "a copy of an accumulator's sums".into())?;
        let mut total = self.summed.clone();
        self.fixed.merge(&mut total, self.waiting_partial(monitor)?);
        Ok(total)
    }
}

impl std::fmt::Debug for Accumulator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Accumulator").field("targets", &self.fixed.target_count()).finish_non_exhaustive()
    }
}
