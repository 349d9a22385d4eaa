//! Ties, which draw a rule toward a bandwidth of 0, and the table as it would be without them.
//!
//! A criterion rewards a kernel that is narrow enough to resolve any excess of close pairs, and m equal values make m²
//! pairs at distance 0. So no share of tied rows is safe. Instead the rules look at the *untied* table as well, and
//! follow it where the two disagree.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::levels::{Levels, overdispersion};
use super::table::{Table, require_room};
use crate::error::Result;
use crate::estimate::stream;
use crate::memory;

/// Tied pairs are harmless while they move the variance term of a criterion by less than this share. Each weighs up to
/// 2^(d+1) times what an observation paired with itself does. See [`Levels::tied_pairs`].
const HARMLESS_SHARE: f64 = 0.04;
/// Equal rows are copies unless chance explains this share of them, going by the rows on neighbouring marks.
const CHANCE_ROWS: f64 = 0.6;
/// Responses that differ by this share are equal but for having been stored as float32.
const SAME_RESPONSE: f64 = 2e-7;
/// Counted rows are written out to at most this many, or to as many as are distinct.
const MOST_WRITTEN_OUT: f64 = (1 << 18) as f64;
/// A gap that is this many times the one on the other side holds an empty mark.
const UNEVEN_STEPS: f64 = 1.75;
/// Thinning must leave this many rows for each axis, or there is nothing left to choose from.
const LEAST_ROWS: f64 = 5.0;
/// Equal responses are copies if their odds at one place are this many times those at neighbouring places.
const COPY_ODDS: f64 = 4.0;

/// A screen takes this many times the root of the rows. Ties that only just matter then show as 20 pairs, and it lets
/// this share of that pass. It must leave most rows out, to be worth its while.
const SCREENED: f64 = 64.0;
const SCREEN_MARGIN: f64 = 0.25;
const MOST_SCREENED_SHARE: f64 = 0.2;

/// One axis on which values repeat.
struct TiedAxis {
    axis: usize,
    levels: Levels,
    /// Present if the axis is rounded.
    step: Option<f64>,
    /// For each value, how many observations the untied table has there at most.
    quotas: Vec<f64>,
}

pub struct TieSurvey {
    axes: Vec<TiedAxis>,
    /// On every axis, the narrowest gap between two values.
    least_gaps: Vec<f64>,
}

/// A table without its ties.
pub struct Untied<'a> {
    pub table: Table<'a>,
    /// The share of the untied observations that the table holds.
    pub share: f64,
}

fn harmless_pairs(table: &Table) -> f64 {
    HARMLESS_SHARE * 0.5f64.powi(table.dim as i32 + 1)
}

/// A long column as it is, if a random part of it shows that its ties are harmless. Any other table is sorted.
pub fn in_any_order(table: Table) -> Result<Table> {
    let share = SCREENED / (table.len() as f64).sqrt();
    if table.dim > 1 || table.sample().multipliers().is_some() || share > MOST_SCREENED_SHARE {
        return table.sorted();
    }
    let rows = subsample(std::iter::repeat_n(1.0, table.len()), share, &mut stream(0, 0));
    memory::require(16.0 * rows.len() as f64, || "looking for ties".into())?;
    let part = table.with_rows(rows.into_iter().map(|row| (row, 1.0)));
    let mut levels = Levels::new(&part, 0)?;
    levels.sharpen();
    if levels.tied_pairs(&part) < SCREEN_MARGIN * share * harmless_pairs(&table) { Ok(table) } else { table.sorted() }
}

impl TieSurvey {
    /// Finds the ties, after making exact those that arithmetic has blurred.
    pub fn survey(table: &mut Table) -> Result<Self> {
        if !table.is_sorted {
            return Ok(Self { axes: Vec::new(), least_gaps: vec![0.0; table.dim] });
        }
        let (mut all, mut least_gaps, mut is_changed, harmless) =
            (Vec::new(), Vec::new(), false, harmless_pairs(table));
        for axis in 0..table.dim {
            let mut levels = Levels::new(table, axis)?;
            if levels.sharpen() && levels.tied_pairs(table) > harmless {
                for level in &levels.levels {
                    levels.rows_of(level).for_each(|row| table.x[row * table.dim + axis] = level.value);
                }
                is_changed = true;
            }
            least_gaps.push(levels.gaps().fold(f64::INFINITY, f64::min));
            all.extend((levels.tied_pairs(table) > harmless).then_some((axis, levels)));
        }
        if is_changed {
            *table = table.sorted()?;
            for (axis, levels) in &mut all {
                *levels = Levels::new(table, *axis)?;
            }
        }
        let tied_axis = |(axis, mut levels): (usize, Levels)| {
            let is_even = levels.snap_to_ruler();
            let step_of = |levels: &Levels| levels.step(&levels.counts_without_atoms(), is_even);
            if step_of(&levels).is_none() {
                levels = levels.without_strays().filter(|own| step_of(own).is_some()).unwrap_or(levels);
            }
            let (counts, step) = (levels.counts_without_atoms(), step_of(&levels));
            // On a ruler all counts shrink alike, since a floor would lift the tails and so widen the bandwidth.
            let copies = step.map(|_| overdispersion(&counts));
            let quotas = counts.iter().map(|count| copies.map_or(1.0, |copies| count / copies)).collect();
            TiedAxis { axis, step, quotas, levels }
        };
        Ok(Self { axes: all.into_iter().map(tied_axis).collect(), least_gaps })
    }

    pub fn is_empty(&self) -> bool {
        self.axes.is_empty()
    }

    /// The bandwidths, with those of the tied axes multiplied by `factor`.
    pub fn scaled(&self, bandwidth: &[f64], factor: f64) -> Vec<f64> {
        let mut scaled = bandwidth.to_vec();
        self.axes.iter().for_each(|tied| scaled[tied.axis] *= factor);
        scaled
    }

    /// The least bandwidths that bridge the rounding, for a kernel of this standard deviation.
    pub fn bridging(&self, width: f64) -> Vec<f64> {
        let mut bandwidth = vec![0.0; self.least_gaps.len()];
        self.axes.iter().for_each(|tied| bandwidth[tied.axis] = 0.5 * tied.step.unwrap_or(0.0) / width);
        bandwidth
    }

    /// The bandwidths below which nothing changes, as a kernel of this reach already keeps all values apart.
    pub fn separating(&self, reach: f64) -> Vec<f64> {
        self.least_gaps.iter().map(|gap| 0.99 * gap / reach).collect()
    }

    /// The rows of a density, with atoms and duplicates thinned out, and rounded values spread over their steps.
    pub fn untied<'a>(&self, table: &Table<'a>) -> Result<Untied<'a>> {
        require_room(table.len().max(table.observations().min(MOST_WRITTEN_OUT) as usize), table.dim)?;
        let rng = &mut stream(0, 0);
        let all: Vec<_> = (0..table.len()).map(|row| table.copies(row)).collect();
        let mut copies = all.clone();
        self.axes.iter().for_each(|tied| tied.thin(&mut copies, rng));
        if table.dim > 1 {
            self.count_copied_rows_once(table, &mut copies);
        }
        // Every row may have an atom on some axis. Then atoms are spread as widely as their columns instead.
        let fewest = self.axes.iter().map(|tied| tied.quotas.iter().sum()).fold(f64::INFINITY, f64::min);
        let is_too_thin = copies.iter().sum::<f64>() < (fewest / 4.0).min(LEAST_ROWS * table.dim as f64).max(2.0);
        let copies = if is_too_thin { all } else { copies };

        let share = (MOST_WRITTEN_OUT.max(table.len() as f64) / copies.iter().sum::<f64>()).min(1.0);
        let rows = subsample(copies.into_iter(), share, rng);
        let mut untied = table.with_rows(rows.iter().map(|&row| (row, 1.0)));
        let deviations = table.sample().summary()?.deviations()?;
        for tied in &self.axes {
            let places = tied.level_of_each_row();
            for (x, &row) in untied.x[tied.axis..].iter_mut().step_by(table.dim).zip(&rows) {
                let (place, mut uniform) = (places[row], || rng.random::<f64>() - 0.5);
                let level = &tied.levels.levels[place];
                *x = level.value
                    + match is_too_thin && level.copies > tied.quotas[place].max(1.0) {
                        // A bell, since the edges of a box would narrow the bandwidth themselves.
                        true => 2.0 * deviations[tied.axis] * (uniform() + uniform() + uniform()),
                        false => tied.unrounded(place, uniform()),
                    };
            }
        }
        Ok(Untied { table: untied.sorted()?, share })
    }

    /// Rows can agree on every axis far more often than chance explains, while no axis alone shows it.
    fn count_copied_rows_once(&self, table: &Table, copies: &mut [f64]) {
        let rows: Vec<_> = (0..table.len()).collect();
        let cells: Vec<_> = rows.chunk_by(|&a, &b| table.are_equal(a, b)).collect();
        let count = |cell: &[usize]| cell.iter().map(|&row| copies[row]).sum::<f64>();
        // A step and a half, on every axis.
        let reach = self.bridging(1.0 / 3.0);
        let are_neighbours = |pair: &&[&[usize]]| {
            let [a, b] = [pair[0][0], pair[1][0]].map(|row| table.points().row(row));
            a.iter().zip(b).zip(&reach).all(|((a, b), reach)| (a - b).abs() <= *reach)
        };
        let by_chance: f64 = cells.windows(2).filter(are_neighbours).map(|pair| count(pair[0]) * count(pair[1])).sum();
        if by_chance < CHANCE_ROWS * cells.iter().map(|cell| count(cell) * (count(cell) - 1.0)).sum::<f64>() {
            for cell in cells {
                let kept = cell.iter().copied().find(|&row| copies[row] > 0.0);
                cell.iter().for_each(|&row| copies[row] = f64::from(Some(row) == kept));
            }
        }
    }

    /// A warning that names the causes, and says how they were met.
    pub fn warning(&self, table: &Table, rule: &str) -> String {
        let causes: Vec<_> = self.axes.iter().map(|tied| tied.describe(table.units[tied.axis])).collect();
        format!(
            "{rule} shrinks the bandwidth onto the ties in data, because {}; it was chosen instead as if without them, \
             and wide enough to bridge any rounding",
            causes.join(", and ")
        )
    }
}

impl TiedAxis {
    /// Brings each value's copies down to its quota, by systematic sampling of its rows.
    fn thin(&self, copies: &mut [f64], rng: &mut Xoshiro256PlusPlus) {
        for (level, quota) in self.levels.levels.iter().zip(&self.quotas) {
            let share = quota / self.levels.rows_of(level).map(|row| copies[row]).sum::<f64>();
            if share < 1.0 {
                let mut due = rng.random::<f64>();
                for row in self.levels.rows_of(level) {
                    due += share * copies[row];
                    (copies[row], due) = (due.floor(), due.fract());
                }
            }
        }
    }

    fn level_of_each_row(&self) -> Vec<usize> {
        let mut places = vec![0; self.levels.order.len()];
        for (place, level) in self.levels.levels.iter().enumerate() {
            self.levels.rows_of(level).for_each(|row| places[row] = place);
        }
        places
    }

    /// An offset within the stretch that was rounded to a value, for a draw between -1/2 and 1/2.
    ///
    /// The stretches of uneven marks must meet, or a rule would resolve the slits between them.
    fn unrounded(&self, place: usize, draw: f64) -> f64 {
        let (Some(step), levels) = (self.step, &self.levels.levels) else { return 0.0 };
        let gaps = [place.wrapping_sub(1), place + 1]
            .map(|other| levels.get(other).map_or(f64::MAX, |other| (other.value - levels[place].value).abs()));
        let nearest = gaps[0].min(gaps[1]).min(4.0 * step);
        let [below, above] = gaps.map(|gap| if gap < UNEVEN_STEPS * nearest { gap } else { nearest });
        (above - below) / 4.0 + draw * (above + below) / 2.0
    }

    fn describe(&self, unit: f64) -> String {
        let excess = self.levels.levels.iter().zip(&self.quotas).filter(|(level, quota)| level.copies > quota.max(1.0));
        let commonest = excess.map(|(level, _)| level).max_by(|a, b| a.copies.total_cmp(&b.copies));
        let rounded = self.step.map(|step| format!("is rounded to steps of about {:.2e}", step * unit));
        let repeated = commonest
            .map(|level| format!("has duplicated values ({} occurs {} times)", level.value * unit, level.copies));
        format!("column {} {}", self.axis, rounded.into_iter().chain(repeated).collect::<Vec<_>>().join(" and "))
    }
}

/// The row of each copy that a coin of chance `share` keeps. It skips ahead, so vast counts cost nothing.
pub fn subsample(copies: impl Iterator<Item = f64>, share: f64, rng: &mut Xoshiro256PlusPlus) -> Vec<usize> {
    let mut skip = || if share < 1.0 { ((1.0 - rng.random::<f64>()).ln() / (-share).ln_1p()).floor() } else { 0.0 };
    let (mut rows, mut next) = (Vec::new(), skip());
    for (row, copies) in copies.enumerate() {
        while next < copies {
            rows.push(row);
            next += 1.0 + skip();
        }
        next -= copies;
    }
    rows
}

/// The rows of a regression with each counted once, if equal rows are copies of one observation.
///
/// Rows that share only their place are replicates, and so are rows that share a response by chance, as when it is 0
/// or 1. Chance is judged from how often the responses at neighbouring places agree.
pub fn without_copies<'a>(table: &Table<'a>) -> Option<Table<'a>> {
    let rows: Vec<_> = (0..table.len()).collect();
    let distinct = |rows: &[usize]| -> Vec<(usize, f64)> {
        let is_same = |(a, b): (&f64, &f64)| (a - b).abs() <= SAME_RESPONSE * a.abs().min(1e3);
        let runs = rows.chunk_by(|&a, &b| table.responses(a).iter().zip(table.responses(b)).all(is_same));
        runs.map(|run| (run[0], run.iter().map(|&row| table.copies(row)).sum())).collect()
    };
    let places: Vec<_> = rows.chunk_by(|&a, &b| table.points().row(a) == table.points().row(b)).map(distinct).collect();
    let total = |place: &[(usize, f64)]| place.iter().map(|row| row.1).sum::<f64>();

    // Over the observations that have company: the chances that one at the same place agrees, and one at the next.
    let (mut observations, mut same, mut next) = (0.0, 0.0, 0.0);
    for (index, place) in places.iter().enumerate().filter(|(_, place)| total(place) > 1.0) {
        let (neighbour, own) = (&places[if index == 0 { 1 } else { index - 1 }], total(place));
        let order = |row: usize| table.responses(row).iter().map(|&y| crate::sort::key(y));
        let matches = |row: usize| neighbour.binary_search_by(|other| order(other.0).cmp(order(row))).ok();
        observations += own;
        same += place.iter().map(|(_, copies)| copies * (copies - 1.0)).sum::<f64>() / (own - 1.0);
        next += place.iter().filter_map(|&(row, copies)| Some(copies * neighbour[matches(row)?].1)).sum::<f64>()
            / total(neighbour);
    }
    let are_codes = places.len().pow(2) as f64 <= table.observations() && places.len() <= 100;
    let are_copies = same * (observations - next) > COPY_ODDS * next * (observations - same);
    (are_copies && !are_codes).then(|| table.with_rows(places.iter().flatten().map(|&(row, _)| (row, 1.0))))
}
