//! The power spectrum of one column. By Parseval's identity it gives any Gaussian estimate's roughness, and so its
//! least-squares score, without another pass over the rows.

use std::f64::consts::TAU;

use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection};

use super::robust::interquartile_range;
use super::table::Table;
use crate::context::shares;
use crate::engine::scan::merge::merge;
use crate::error::Result;
use crate::memory;
use crate::simd::rows;

/// The period leaves a gap of so many scales, and wider gaps in the data are closed to that.
const GAP: f64 = 8.0;
/// A normal-reference bandwidth spans so many bins, within these limits on their number.
const RESOLUTION: f64 = 200.0;
const LEAST_BINS: usize = 1 << 14;
const MOST_BINS: usize = 1 << 21;
/// Rows that are not in order keep their gaps, if that takes at most so many bins.
const MOST_OPEN_BINS: f64 = (1 << 18) as f64;
/// Terms are dropped so many e-folds down.
const DEPTH: f64 = 70.0;
/// A score needs a bandwidth of at least so many bins, and of at most this many scales.
const LEAST_SCORED_BINS: f64 = 10.0;
const WIDEST_SCORED: f64 = 0.9;

/// Lengths are in units of `scale`, since an outlier can make those of the table overflow the high derivatives.
pub struct Spectrum {
    /// The spread of the bulk, in the table's units.
    pub scale: f64,
    /// The effective number of rows.
    pub rows: f64,
    period: f64,
    /// The squared frequencies of one period, and the squared modulus of the characteristic function at each.
    squares: Vec<f64>,
    power: Vec<f64>,
}

/// Shares a weight between the two bins around a place.
#[inline]
fn deposit(bins: &mut [f64], place: f64, weight: f64) {
    let (bin, last) = (place as u32, bins.len() - 1);
    let upper = (place - f64::from(bin)) * weight;
    bins[bin as usize & last] += weight - upper;
    bins[(bin as usize + 1) & last] += upper;
}

/// The rows of an unweighted table on so many bins, each `width` wide from `least` on.
fn binned(table: &Table, least: f64, width: f64, bins: usize) -> Result<Vec<f64>> {
    let (context, inverse) = (table.sample().context(), width.recip());
    let parts = context.map(shares(table.len(), context.threads.min(1 + table.len() / bins)), |part| {
        let mut cells = vec![0.0; bins];
        table.x[part].iter().for_each(|x| deposit(&mut cells, (x - least) * inverse, 1.0));
        Ok(cells)
    })?;
    merge(parts, context)
}

impl Spectrum {
    pub fn new(table: &Table) -> Result<Self> {
        let summary = table.sample().summary()?;
        let (deviation, rows, spread) = (summary.deviations()?[0], summary.same.recip(), summary.columns[0]);
        let (span, resolution) = (spread.greatest - spread.least, rows.powf(-0.2) / RESOLUTION);
        let size = |period: f64| -> Result<usize> {
            let bins = ((period / resolution) as usize).clamp(LEAST_BINS, MOST_BINS).next_power_of_two();
            memory::require(7.0 * bins as f64, || "the spectrum of these rows".into()).map(|()| bins)
        };
        if !table.is_sorted {
            let width = span / (LEAST_BINS - 1) as f64;
            let coarse = binned(table, spread.least, width, LEAST_BINS)?;
            let scale = deviation.min(width * interquartile_range((0..).map(f64::from).zip(coarse.iter().copied())));
            let period = span / scale + GAP;
            if period / resolution > MOST_OPEN_BINS {
                return Self::new(&table.sorted()?);
            }
            let bins = size(period)?;
            return Ok(Self::of_bins(
                &binned(table, spread.least, scale * period / bins as f64, bins)?,
                scale,
                rows,
                period,
            ));
        }
        let quartiles = interquartile_range((0..table.len()).map(|row| (table.x[row], table.copies(row))));
        let scale = if quartiles > 0.0 { deviation.min(quartiles) } else { deviation };
        let gaps = || table.x.windows(2).map(|pair| ((pair[1] - pair[0]) / scale).min(GAP));
        let period = gaps().sum::<f64>() + GAP;
        let (mut cells, mut place) = (vec![0.0; size(period)?], 0.0);
        let (sample, bins_per_scale) = (table.sample(), cells.len() as f64 / period);
        for (row, gap) in [0.0].into_iter().chain(gaps()).enumerate() {
            place += gap * bins_per_scale;
            deposit(&mut cells, place, sample.multipliers().map_or(1.0, |weights| weights[row]));
        }
        Ok(Self::of_bins(&cells, scale, rows, period))
    }

    fn of_bins(cells: &[f64], scale: f64, rows: f64, period: f64) -> Self {
        let total = rows::sum(cells);
        let mut modes: Vec<_> = cells.iter().map(|cell| Complex64::from(cell / total)).collect();
        // The planner would compile the algorithms for every other length too.
        Radix4::new(modes.len(), FftDirection::Forward).process(&mut modes);
        let power: Vec<_> = modes[..cells.len() / 2].iter().map(Complex64::norm_sqr).collect();
        let squares = (0..power.len()).map(|k| (TAU * k as f64 / period).powi(2)).collect();
        Self { scale, rows, period, squares, power }
    }

    /// The width of a bin.
    pub fn bin(&self) -> f64 {
        self.period / self.power.len() as f64 / 2.0
    }

    /// `∫ (f⁽ᵒʳᵈᵉʳ⁾)²` for the Gaussian estimate of this variance.
    pub fn roughness(&self, order: i32, variance: f64) -> f64 {
        let squares = &self.squares[..self.squares.partition_point(|square| square * variance < DEPTH)];
        let mut terms = vec![0.0; squares.len()];
        rows::exp_into(&mut terms, -variance, squares);
        for factors in std::iter::repeat_n(squares, order as usize).chain([&self.power[..]]) {
            terms.iter_mut().zip(factors).for_each(|(term, factor)| *term *= factor);
        }
        (2.0 * rows::sum(&terms) - terms.first().unwrap_or(&0.0)) / self.period
    }

    /// `∫ f² - 2 · mean f₋ᵢ(xᵢ)` for the Gaussian of this bandwidth in the table's units, if the bins resolve it.
    pub fn squared_error(&self, bandwidth: f64) -> Option<f64> {
        let h = Some(bandwidth / self.scale).filter(|h| (LEAST_SCORED_BINS * self.bin()..WIDEST_SCORED).contains(h))?;
        // Binning has already given each row this much variance.
        let smoothed = |variance: f64| self.roughness(0, variance - self.bin().powi(2) / 6.0);
        let left_out = (self.rows * smoothed(h * h / 2.0) - (h * TAU.sqrt()).recip()) / (self.rows - 1.0);
        Some((smoothed(h * h) - 2.0 * left_out) / self.scale)
    }
}
