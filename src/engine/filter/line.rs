//! Fast sum updating along a line of equally spaced cells, in O(r) a cell and with no table as long as the line.
//!
//! It is the scan of [`line`](crate::engine::scan::line), with the runs of [`runs`](crate::engine::scan::runs). Here a
//! piece takes the same offsets around every target, so all runs are alike and share their tables:
//!
//! ```text
//! for each source p, at the place q of its run:
//!     M_j += value[p] · φ_j[q]
//!     sum[p - lead] += Σ_j ψ_j[q] · M_j
//!     at the run's end, shift M on to the next anchor, or in a window start from 0
//! ```
//!
//! `p` counts in the direction of the pass, and `lead` is the offset of the piece's leading edge.

use std::ops::Range;

use crate::context::{Context, blocks};
use crate::engine::scan::blocked::RESTART;
use crate::engine::scan::profile::{Piece, Profile};
use crate::engine::scan::shift::AnchorShift;
use crate::error::Result;
use crate::kernel::{Basis, Edge};
use crate::points::Columns;
use crate::simd::vectorised;

/// This many functions go through a stretch together, which hides the latency of their running sums.
const ABREAST: usize = 2;

/// The factors at one place of a run.
#[derive(Clone, Copy, Default)]
struct Factors {
    source: [f64; ABREAST],
    target: [f64; ABREAST],
}

/// For each group of functions, the factors over a stretch of at most [`RESTART`] places.
type Table = Vec<Vec<Factors>>;

struct Pass<'a> {
    piece: &'a Piece,
    basis: &'a Basis,
    bandwidth: f64,
    forward: bool,
    lead: isize,
    /// The length of a run.
    period: usize,
    /// A table for each stretch of a run, unless they are made as they are needed.
    tables: Vec<Table>,
    /// The basis at the step from one anchor to the next, if the sums are carried.
    step: Option<Columns>,
}

/// All passes over lines of one length.
pub struct LineScan<'a> {
    passes: Vec<Pass<'a>>,
}

/// The numbers in the tables for one place of every pass.
pub fn table_width(profile: &Profile) -> usize {
    2 * profile.passes() * profile.basis.len().next_multiple_of(ABREAST)
}

impl<'a> LineScan<'a> {
    /// The tables of runs up to `tabulated` long are kept.
    pub fn new(profile: &'a Profile, bandwidth: f64, len: usize, tabulated: usize) -> Self {
        let (basis, window) = (&profile.basis, profile.window(bandwidth));
        let last_below = |edge: Edge| window.threshold(edge, 0.0).clamp(-(len as f64), len as f64).floor() as isize;
        let mut passes = Vec::new();
        for piece in &profile.pieces {
            let (first, last) = (last_below(piece.from) + 1, last_below(piece.to));
            let period = match piece.is_bounded() {
                true => (last + 1 - first) as usize,
                false => (basis.slack(1, RESTART) * bandwidth + 1.0).min(RESTART.min(len) as f64) as usize,
            };
            let directions = [(true, last, piece.to != Edge::End), (false, -first, piece.from != Edge::Start)];
            for (forward, lead, _) in directions.into_iter().filter(|direction| direction.2 && period > 0) {
                let step = (!piece.is_bounded()).then(|| basis.evaluate(&[(period as f64 / bandwidth).min(piece.cap)]));
                let mut pass = Pass { piece, basis, bandwidth, forward, lead, period, tables: Vec::new(), step };
                if period <= tabulated.max(RESTART) {
                    pass.tables = blocks(0..period, RESTART).map(|places| pass.table(places)).collect();
                }
                passes.push(pass);
            }
        }
        Self { passes }
    }

    /// Adds the kernel sums of `W` interleaved lines to `sums`.
    pub fn add_to<const W: usize>(&self, values: &[f64], sums: &mut [f64], context: Context) -> Result<()> {
        let (values, sums) = (values.as_chunks::<W>().0, sums.as_chunks_mut::<W>().0);
        self.passes.iter().try_for_each(|pass| vectorised!(_ => pass.add_to(values, sums, context)))
    }
}

impl Pass<'_> {
    fn table(&self, places: Range<usize>) -> Table {
        let (lead, direction) = (self.lead as f64, if self.forward { 1.0 } else { -1.0 });
        // The run's first target, or in a window midway among the pairs.
        let anchor = if self.step.is_some() { -lead } else { (self.period as f64 - 1.0 - lead) / 2.0 };
        let argument = |x: f64, z: f64| self.piece.argument(direction * x, direction * z, self.bandwidth.recip());
        let s: Vec<_> = places.clone().map(|place| argument(place as f64, anchor)).collect();
        let t: Vec<_> = places.clone().map(|place| argument(anchor, place as f64 - lead)).collect();
        let readouts =
            self.basis.blocks.iter().flat_map(|block| block.readout(&self.piece.factors[0], &block.evaluate(&t)));

        let mut table = vec![vec![Factors::default(); places.len()]; self.basis.len().div_ceil(ABREAST)];
        for (j, (moments, readout)) in self.basis.evaluate(&s).into_iter().zip(readouts).enumerate() {
            for (place, factors) in table[j / ABREAST].iter_mut().enumerate() {
                // A window that is one whole run has been taken by the forward pass.
                let is_taken = !self.forward && self.step.is_none() && places.start + place + 1 == self.period;
                factors.source[j % ABREAST] = moments[place];
                factors.target[j % ABREAST] = readout.get(place).filter(|_| !is_taken).map_or(0.0, |&weight| weight);
            }
        }
        table
    }

    #[inline(always)]
    fn add_to<const W: usize>(&self, values: &[[f64; W]], sums: &mut [[f64; W]], context: Context) -> Result<()> {
        let (len, functions) = (values.len(), self.basis.len().next_multiple_of(ABREAST));
        let (mut moments, mut shifted) = (vec![[0.0; W]; functions], vec![[0.0; W]; functions]);
        let products: Vec<_> = self.basis.products().collect();
        // They stand in for sources and targets beyond the ends of the line.
        let spare = self.period.min(RESTART).min(self.lead.unsigned_abs());
        let (absent, mut unread) = (vec![[0.0; W]; spare], vec![[0.0; W]; spare]);
        let oriented = |start: usize, count: usize| {
            if self.forward { start..start + count } else { len - start - count..len - start }
        };

        // Both directions cut the line into the same runs.
        let mut place = if self.forward { 0 } else { len.next_multiple_of(self.period) - len };
        let (mut source, first_read, end) = (0, self.lead.max(0) as usize, len.saturating_add_signed(self.lead));
        while source < end {
            context.check()?;
            let start = place / RESTART * RESTART;
            let places = start..self.period.min(start + RESTART);
            let boundary = [first_read, len].into_iter().filter(|&boundary| boundary > source).fold(end, usize::min);
            let count = (places.end - place).min(boundary - source);
            let own = if source < len { &values[oriented(source, count)] } else { &absent[..count] };
            let out = match source.checked_add_signed(-self.lead) {
                Some(target) => &mut sums[oriented(target, count)],
                None => &mut unread[..count],
            };
            let made = self.tables.is_empty().then(|| self.table(places));
            let table = made.as_ref().unwrap_or_else(|| &self.tables[place / RESTART]);
            for (factors, moments) in table.iter().zip(moments.as_chunks_mut().0) {
                let factors = &factors[place - start..][..count];
                match self.forward {
                    true => scan_stretch(factors, own.iter().zip(out.iter_mut()), moments),
                    false => scan_stretch(factors, own.iter().zip(out.iter_mut()).rev(), moments),
                }
            }
            (source, place) = (source + count, place + count);
            if place == self.period {
                match &self.step {
                    Some(steps) => AnchorShift { products: &products, steps }.apply(0, &moments, &mut shifted),
                    None => shifted.fill([0.0; W]),
                }
                std::mem::swap(&mut moments, &mut shifted);
                place = 0;
            }
        }
        Ok(())
    }
}

/// The stretch's terms are added up apart from the sums before it, which is blocked summation.
#[inline(always)]
fn scan_stretch<'c, const W: usize>(
    factors: &[Factors],
    cells: impl Iterator<Item = (&'c [f64; W], &'c mut [f64; W])>,
    moments: &mut [[f64; W]; ABREAST],
) {
    let (settled, mut recent) = (*moments, [[0.0; W]; ABREAST]);
    for (factors, (&value, out)) in factors.iter().zip(cells) {
        let mut sum = *out;
        for j in 0..ABREAST {
            for lane in 0..W {
                recent[j][lane] += factors.source[j] * value[lane];
                sum[lane] += factors.target[j] * (settled[j][lane] + recent[j][lane]);
            }
        }
        *out = sum;
    }
    for (moment, recent) in moments.as_flattened_mut().iter_mut().zip(recent.as_flattened()) {
        *moment += recent;
    }
}
