//! Rounded and duplicated data, which fools a rule into shrinking the bandwidth onto the ties.

use rand::RngExt;

use super::table::Table;
use crate::error::Result;
use crate::estimate::stream;
use crate::sort;

/// Below this share of repeats, ties are chance and do no harm.
const FEW: f64 = 0.02;
/// From this share of repeated rows on, they outweigh the rest.
const MANY: f64 = 0.2;

pub struct Ties {
    /// The usual step between the values of each axis that is rounded, and 0 for the others.
    pub steps: Vec<f64>,
    /// The axes on which values repeat.
    pub tied: Vec<bool>,
    /// Whether whole rows repeat, for another reason than rounding.
    pub duplicated: bool,
    /// The distinct values of each axis.
    levels: Vec<Vec<f64>>,
}

/// The median gap, if the values look like marks on a ruler: evenly spaced in stretches, or very few.
fn step(levels: &[f64], rows: usize) -> Option<f64> {
    let mut gaps: Vec<_> = levels.windows(2).map(|pair| pair[1] - pair[0]).collect();
    // Neighbouring gaps of continuous data are this alike one time in twenty.
    let alike = gaps.windows(2).filter(|pair| (0.9..1.11).contains(&(pair[0] / pair[1]))).count();
    let middle = (gaps.len() - 1) / 2;
    (5 * alike > gaps.len() || levels.len().pow(2) <= rows)
        .then(|| *gaps.select_nth_unstable_by(middle, f64::total_cmp).1)
}

impl Ties {
    pub fn survey(table: &Table) -> Result<Self> {
        let (points, rows) = (table.points(), table.len());
        let distinct = |axis: usize| {
            let order = sort::order(points, axis, table.sample().context())?;
            let mut levels: Vec<_> = order.into_iter().map(|row| points.row(row as usize)[axis]).collect();
            levels.dedup();
            Ok(levels)
        };
        let levels: Vec<_> = (0..table.dim).map(distinct).collect::<Result<_>>()?;
        let tied: Vec<_> = levels.iter().map(|levels| (rows - levels.len()) as f64 > FEW * rows as f64).collect();
        let steps = levels.iter().zip(&tied).map(|(levels, &tied)| step(levels, rows).filter(|_| tied).unwrap_or(0.0));
        let steps: Vec<_> = steps.collect();
        let repeats = (1..rows).filter(|&row| is_repeat(table, row)).count();
        Ok(Self { duplicated: steps.contains(&0.0) && repeats as f64 >= MANY * rows as f64, steps, tied, levels })
    }

    /// The table without its repeated rows, unless rounding explains them.
    pub fn merged<'a>(&self, table: &Table<'a>) -> Table<'a> {
        let explained = !self.steps.contains(&0.0);
        let kept: Vec<_> = (0..table.len()).filter(|&row| row == 0 || explained || !is_repeat(table, row)).collect();
        let mut merged = table.clone();
        merged.x = kept.iter().flat_map(|&row| table.points().row(row)).copied().collect();
        merged.y = kept.iter().flat_map(|&row| table.responses(row)).copied().collect();
        merged.weights = table.weights.as_ref().map(|weights| {
            let ends = kept[1..].iter().copied().chain([weights.len()]);
            kept.iter()
                .zip(ends)
                .map(|(&start, end)| weights[start..end].iter().sum::<f64>() / (end - start) as f64)
                .collect()
        });
        merged
    }

    /// The merged table, with each rounded value moved at random within its step.
    pub fn undone<'a>(&self, table: &Table<'a>) -> Table<'a> {
        let (mut undone, mut rng) = (self.merged(table), stream(0, 0));
        for (axis, levels) in self.levels.iter().enumerate().filter(|&(axis, _)| self.steps[axis] > 0.0) {
            for x in undone.x[axis..].iter_mut().step_by(table.dim) {
                let place = levels.partition_point(|level| level < x);
                let gaps = levels[place.saturating_sub(1)..levels.len().min(place + 2)].windows(2);
                let nearest = gaps.map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
                *x += (rng.random::<f64>() - 0.5) * nearest.min(4.0 * self.steps[axis]);
            }
        }
        undone
    }

    /// The least bandwidths that bridge the steps, for a kernel of this standard deviation.
    pub fn floors(&self, width: f64) -> Vec<f64> {
        self.steps.iter().map(|step| 0.5 * step / width).collect()
    }

    /// A warning that names the cause, and says how it was met.
    pub fn warning(&self, table: &Table, rule: &str) -> String {
        let rounded = self.steps.iter().zip(&table.units).enumerate().filter(|(_, (step, _))| **step > 0.0);
        let mut causes: Vec<_> = rounded
            .map(|(axis, (step, unit))| format!("column {axis} is rounded to steps of about {:.2e}", step * unit))
            .collect();
        if self.duplicated || causes.is_empty() {
            causes.push("rows or values are duplicated".into());
        }
        format!(
            "{rule} shrinks the bandwidth onto the ties in data, because {}; it was chosen instead with \
             duplicates counted once, and wide enough to bridge any rounding",
            causes.join(", and ")
        )
    }
}

fn is_repeat(table: &Table, row: usize) -> bool {
    table.points().row(row) == table.points().row(row - 1) && table.responses(row) == table.responses(row - 1)
}
