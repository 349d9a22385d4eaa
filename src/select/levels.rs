//! The distinct values of one column, and why some of them repeat.
//!
//! There are three reasons. *Rounding* puts the values on the marks of a ruler, where chance alone makes ties: two
//! rows then share a mark about as often as they stand on neighbouring marks. An *atom* is a value that is far more
//! frequent than its neighbours, such as a zero, a detector's limit or a placeholder. Any other ties are *duplicates*.

use std::ops::Range;

use super::table::Table;
use crate::error::Result;
use crate::sort;

/// Values closer than this share of the column's span differ only by the rounding of float64 arithmetic.
const BLUR: f64 = 1e-10;
/// Coarser blur, as from float32 or from differences of time stamps, shows as gaps far narrower than nearly all others:
/// by so many octaves if a cluster holds a few distinct values, and by so many if it may be a real one.
const BLUR_OCTAVES: usize = 6;
const CLUSTER_OCTAVES: usize = 20;
const FEW_VALUES: usize = 16;
/// It takes this many clusters. One alone is the bulk between outliers.
const BLURRED_CLUSTERS: usize = 4;
/// Values lie on an even ruler if this share of them does, to this share of a step, on at least this many marks.
const ON_RULER: f64 = 0.6;
const OFF_MARK: f64 = 1e-3;
const RULER_MARKS: usize = 5;
/// Values are strays beside uneven marks if those with at least half the mean count hold this share of the rows.
const ON_MARKS: f64 = 0.8;
/// Uneven marks can be told from partly duplicated values only with this many tied pairs for each observation.
const CROWDED: f64 = 2.0;
/// A gap is one step of a ruler if it is hardly wider than the narrow gaps among so many to either side.
const STEP_WINDOW: usize = 8;
/// A column is rounded if chance explains this share of its ties. Of duplicates it explains up to 0.4.
const CHANCE_SHARE: f64 = 0.55;
/// A value's count is held against the median over so many neighbours to either side.
const ATOM_WINDOW: usize = 3;

/// Counts on a ruler are duplicated if their variance is this many times that of chance, over at least so many marks.
const OVERDISPERSED: f64 = 3.0;
const LEAST_MARKS: usize = 20;
/// No stretch outweighs the heaviest so many. Copying shows everywhere, while a sharp peak or a jump is local.
const EQUAL_STRETCHES: usize = 60;
/// One stretch counts for at most this ratio. By chance its variance is 2, which the overlap of stretches raises to this.
const WILD_RATIO: f64 = 12.0;
const RATIO_VARIANCE: f64 = 5.3;

pub struct Level {
    pub value: f64,
    /// Its places in [`Levels::order`].
    pub rows: Range<usize>,
    pub copies: f64,
}

pub struct Levels {
    /// The table's rows, by rising value.
    pub order: Vec<u32>,
    pub levels: Vec<Level>,
}

fn median(numbers: impl Iterator<Item = f64>) -> f64 {
    let mut numbers: Vec<_> = numbers.collect();
    let middle = numbers.len().saturating_sub(1) / 2;
    if numbers.is_empty() { 0.0 } else { *numbers.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// How many times over the observations behind the counts on a ruler were copied: the counts' variance over their mean.
///
/// Marks are also pooled, since bringing atoms down leaves their neighbourhoods smooth from mark to mark.
pub fn overdispersion(counts: &[f64]) -> f64 {
    let pooled = |marks: usize| counts.chunks_exact(marks).map(|chunk| chunk.iter().sum()).collect::<Vec<f64>>();
    let rulers = [1, 2 * ATOM_WINDOW + 1].map(pooled).into_iter().filter(|counts| counts.len() >= LEAST_MARKS);
    // The median of a squared normal is 0.455.
    let ratios = rulers.map(|counts| weighted_quantile(levelled(dispersions(&counts)), 0.5) / 0.455);
    let copies = ratios.filter(|&ratio| ratio > OVERDISPERSED).fold(mild_overdispersion(counts), f64::max);
    // Each mark holds at least one observation.
    copies.min(counts.iter().sum::<f64>() / counts.len() as f64)
}

/// Stretches, with the weights of the heaviest brought down to one level.
fn levelled(mut stretches: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    let place = EQUAL_STRETCHES.min(stretches.len() / 2);
    let (heavier, &mut (_, level), _) = stretches.select_nth_unstable_by(place, |a, b| b.1.total_cmp(&a.1));
    heavier.iter_mut().for_each(|stretch| stretch.1 = level);
    stretches
}

/// For each stretch of five marks: an estimate of the variance over the mean, and the weight of its pairs.
fn dispersions(counts: &[f64]) -> Vec<(f64, f64)> {
    // A fourth difference takes out the density's own shape. Its weights' squares add up to 70.
    let excess = |c: &[f64]| {
        let mean = c.iter().sum::<f64>() / 5.0;
        ((c[0] - 4.0 * c[1] + 6.0 * c[2] - 4.0 * c[3] + c[4]).powi(2) / (70.0 * mean), mean * mean)
    };
    counts.windows(5).map(excess).collect()
}

/// The same when only some rows were copied. A mean sees that where a median is too noisy, but a rough density moves it
/// too, so it is capped.
fn mild_overdispersion(counts: &[f64]) -> f64 {
    let stretches = dispersions(counts);
    let total = |term: fn(f64, f64) -> f64| stretches.iter().map(|&(ratio, weight)| term(ratio, weight)).sum::<f64>();
    let mean = total(|ratio, weight| weight * ratio.min(WILD_RATIO)) / total(|_, weight| weight);
    let error = (RATIO_VARIANCE * total(|_, weight| weight * weight)).sqrt() / total(|_, weight| weight);
    if counts.len() >= LEAST_MARKS && mean > 1.0 + error / 2.0 { (mean + error / 2.0).min(OVERDISPERSED) } else { 1.0 }
}

/// The first of some numbers, each given with its weight, that is past a share of the whole weight.
fn weighted_quantile(mut numbers: Vec<(f64, f64)>, share: f64) -> f64 {
    numbers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut ahead = numbers.iter().map(|(_, weight)| weight * share).sum::<f64>();
    let passes = |(_, weight): &(f64, f64)| {
        ahead -= weight;
        ahead < 0.0
    };
    numbers.into_iter().find(passes).map_or(0.0, |(number, _)| number)
}

/// The power of two above the numbers with this biased exponent.
fn octave_top(octave: usize) -> f64 {
    f64::from_bits((octave as u64 + 1) << 52)
}

/// The places within `radius` of one, among `len`.
fn around(place: usize, radius: usize, len: usize) -> Range<usize> {
    place.saturating_sub(radius)..len.min(place + radius + 1)
}

impl Levels {
    pub fn new(table: &Table, axis: usize) -> Result<Self> {
        let order = sort::order(table.points(), axis, table.sample().context())?;
        let mut levels: Vec<Level> = Vec::with_capacity(order.len());
        for (place, row) in order.iter().map(|&row| row as usize).enumerate() {
            let (value, copies) = (table.points().row(row)[axis], table.copies(row));
            match levels.last_mut().filter(|level| level.value == value) {
                Some(level) => (level.rows.end, level.copies) = (place + 1, level.copies + copies),
                None => levels.push(Level { value, rows: place..place + 1, copies }),
            }
        }
        levels.shrink_to_fit();
        Ok(Self { order, levels })
    }

    pub fn rows_of(&self, level: &Level) -> impl Iterator<Item = usize> {
        self.order[level.rows.clone()].iter().map(|&row| row as usize)
    }

    pub fn gaps(&self) -> impl Iterator<Item = f64> {
        self.levels.windows(2).map(|pair| pair[1].value - pair[0].value)
    }

    /// Merges the values that arithmetic has blurred apart, and returns whether there were any.
    pub fn sharpen(&mut self) -> bool {
        let count = self.levels.len();
        self.merge_within(self.widest_blur());
        self.levels.len() < count
    }

    /// Merges each run of values whose gaps are at most `widest`.
    fn merge_within(&mut self, widest: f64) {
        let mut previous = self.levels[0].value;
        self.levels.dedup_by(|next, level| {
            let is_near = next.value - std::mem::replace(&mut previous, next.value) <= widest;
            if is_near {
                (level.rows.end, level.copies) = (next.rows.end, level.copies + next.copies);
            }
            is_near
        });
    }

    /// The widest gap that is only blur.
    fn widest_blur(&self) -> f64 {
        // Without the outer tenths, since an outlier would make everything else look like blur.
        let (count, outer) = (self.levels.len(), self.levels.len().div_ceil(10).min((self.levels.len() - 1) / 2));
        let fine = BLUR * (self.levels[count - 1 - outer].value - self.levels[outer].value);
        // For each binary exponent, the gaps that are no wider than its numbers.
        let mut below = vec![0; 1 << 11];
        self.gaps().for_each(|gap| below[(gap.to_bits() >> 52) as usize] += 1);
        (1..below.len()).for_each(|octave| below[octave] += below[octave - 1]);
        let is_blur = |&octave: &usize| {
            let is_clear = |octaves: usize| {
                let wider = below[(octave + octaves).min(below.len() - 1)];
                10 * (wider - below[octave]) <= below[octave].min(count - 1 - wider) && wider + 1 < count
            };
            if below[octave] == below[octave - 1] || !is_clear(BLUR_OCTAVES) {
                return false;
            }
            let clusters = self.levels.chunk_by(|a, b| b.value - a.value < octave_top(octave));
            let blurred = clusters.filter(|values| values.len() > 1).count();
            blurred >= BLURRED_CLUSTERS && (below[octave] <= FEW_VALUES * blurred || is_clear(CLUSTER_OCTAVES))
        };
        (1..below.len() - 2).rev().find(is_blur).map_or(fine, |octave| octave_top(octave).max(fine))
    }

    /// If most values lie on an even ruler, moves the strays onto its nearest marks, and returns true.
    ///
    /// One imputed mean would otherwise hide the ruler, or cut the steps beside it short.
    pub fn snap_to_ruler(&mut self) -> bool {
        let Some((origin, step)) = [2.0, 1.0].into_iter().find_map(|least| self.even_ruler(least)) else {
            return false;
        };
        // Heaping: most values were read to every second, fifth or tenth mark.
        let coarser = [10, 5, 2].into_iter().flat_map(|marks| (0..marks).map(move |phase| (phase, marks)));
        let mut coarser = coarser.map(|(phase, marks)| (origin + f64::from(phase) * step, f64::from(marks) * step));
        let (origin, step) = coarser.find(|&ruler| self.is_on_ruler(ruler, 1.0)).unwrap_or((origin, step));
        self.levels.iter_mut().for_each(|level| level.value = origin + step * ((level.value - origin) / step).round());
        self.merge_within(0.0);
        true
    }

    /// The values with each stray moved to the nearest common one, if there is one within a usual gap.
    ///
    /// Readings that were rounded, converted and rounded again lie on uneven marks, and a few finer ones hide those.
    pub fn without_strays(&self) -> Option<Self> {
        let total: f64 = self.levels.iter().map(|level| level.copies).sum();
        let least = total / (2 * self.levels.len()) as f64;
        let marks: Vec<_> = self.levels.iter().filter(|level| level.copies >= least).collect();
        let held: f64 = marks.iter().map(|mark| mark.copies).sum();
        if marks.len() < LEAST_MARKS || held < ON_MARKS * total || held == total {
            return None;
        }
        let reach = median(marks.windows(2).map(|pair| pair[1].value - pair[0].value));
        let moved = |level: &Level| {
            let next = marks.partition_point(|mark| mark.value < level.value);
            let distance = |value: &f64| (value - level.value).abs();
            let near = marks[around(next, 1, marks.len())].iter().map(|mark| mark.value);
            let nearest =
                near.filter(|value| distance(value) < reach).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            Level { value: nearest.unwrap_or(level.value), rows: level.rows.clone(), copies: level.copies }
        };
        let mut merged = Self { order: self.order.clone(), levels: self.levels.iter().map(moved).collect() };
        merged.merge_within(0.0);
        Some(merged)
    }

    /// A mark and the step, going by the values that have at least so many copies.
    fn even_ruler(&self, least: f64) -> Option<(f64, f64)> {
        let marks: Vec<_> = self.levels.iter().filter(|level| level.copies >= least).collect();
        let gaps =
            || marks.windows(2).map(|pair| (pair[1].value - pair[0].value, pair[0].copies.min(pair[1].copies).powi(2)));
        let usual = weighted_quantile(gaps().collect(), 0.5);
        let steps: Vec<_> = gaps().enumerate().filter(|(_, gap)| (gap.0 - usual).abs() < OFF_MARK * usual).collect();
        let origin = marks[steps.get(steps.len() / 2)?.0].value;
        let step = steps.iter().map(|(_, gap)| gap.0).sum::<f64>() / steps.len() as f64;
        self.is_on_ruler((origin, step), least).then_some((origin, step))
    }

    fn is_on_ruler(&self, (origin, step): (f64, f64), least: f64) -> bool {
        // No value has more of a vote than the commonest few, or an atom would make a ruler of continuous data.
        let mut counts: Vec<_> = self.levels.iter().map(|level| level.copies).collect();
        let common = *counts.select_nth_unstable_by(RULER_MARKS.min(self.levels.len()) - 1, |a, b| b.total_cmp(a)).1;
        let vote = |level: &Level| level.copies.min(common);
        let on = self.levels.iter().filter(|level| {
            let place = (level.value - origin) / step;
            (place - place.round()).abs() < OFF_MARK
        });
        on.clone().filter(|level| level.copies >= least).count() >= RULER_MARKS
            && on.map(vote).sum::<f64>() >= ON_RULER * self.levels.iter().map(vote).sum::<f64>()
    }

    /// The weight of the pairs of observations that share a value, over that of each observation paired with itself.
    ///
    /// A leave-one-out criterion drops the latter pairs and keeps the former, so this is how far the ties can move it.
    pub fn tied_pairs(&self, table: &Table) -> f64 {
        let own: f64 = (0..table.len()).map(|row| table.weight(row).powi(2) / table.copies(row)).sum();
        let weight = |level: &Level| self.rows_of(level).map(|row| table.weight(row)).sum::<f64>();
        self.levels.iter().map(|level| weight(level).powi(2)).sum::<f64>() / own - 1.0
    }

    /// Each value's count, with an atom's brought down to that of its neighbours.
    pub fn counts_without_atoms(&self) -> Vec<f64> {
        let count = |(place, level): (usize, &Level)| {
            if level.copies == 1.0 {
                return 1.0;
            }
            let usual = median(self.levels[around(place, ATOM_WINDOW, self.levels.len())].iter().map(|l| l.copies));
            // Chance spreads a count by its root.
            if level.copies > usual + 3.0 * usual.sqrt() + 1.0 { usual } else { level.copies }
        };
        self.levels.iter().enumerate().map(count).collect()
    }

    /// The usual step between values, if rounding explains the ties in `counts`, or if the values are few enough to
    /// be codes.
    pub fn step(&self, counts: &[f64], is_even: bool) -> Option<f64> {
        let gaps: Vec<_> = self.gaps().collect();
        let ties: f64 = counts.iter().map(|count| count * (count - 1.0)).sum();
        let is_step = |&place: &usize| {
            // One narrower gap may be a stray value's.
            gaps[around(place, STEP_WINDOW, gaps.len())].iter().filter(|&&gap| 1.55 * gap < gaps[place]).count() <= 1
        };
        let by_chance = || (0..gaps.len()).filter(is_step).map(|place| counts[place] * counts[place + 1]).sum::<f64>();
        let are_codes = self.levels.len() <= 2 * ATOM_WINDOW + 1;
        let may_be_marks = is_even || ties >= CROWDED * counts.iter().sum::<f64>();
        (are_codes || (may_be_marks && by_chance() >= CHANCE_SHARE * ties)).then(|| median(gaps.iter().copied()))
    }
}
