//! Equal rows as one source, with the sum of their values. Real tables are rounded, and often hold far fewer distinct
//! rows than rows.

use std::hash::{BuildHasher, Hasher};

use hashbrown::{DefaultHashBuilder, HashTable};

use super::offer::{Plan, floats};
use crate::context::{Context, blocks};
use crate::error::Result;
use crate::points::{Column, Columns, Points};
use crate::simd::rows::exact_sum;
use crate::sort::{self, key};
use crate::task::Task;
use crate::tuning::{Costs, SIZES};

/// Merging is given up if more than this share of the rows is distinct: after the first quarter, and at the end.
const HOPELESS_SHARE: f64 = 0.92;
const USELESS_SHARE: f64 = 0.75;

/// The distinct rows, in the order in which they first come.
pub struct Merged {
    pub flat: Vec<f64>,
    pub values: Columns,
    /// Each row's place among them.
    pub places: Vec<u32>,
}

/// Whether a sample of the rows holds equal ones. If each row has one twin, it expects eight pairs.
pub fn has_equal_rows(data: Points) -> bool {
    let mixed = |row: usize| {
        data.row(row).iter().fold(0u64, |hash, &x| (hash.rotate_left(23) ^ key(x)).wrapping_mul(sort::GOLDEN))
    };
    data.len() >= SIZES.merged_rows && sort::sampled_pairs(data.len(), 4, mixed) >= 0.3
}

pub fn plan<'a>(task: &'a Task, costs: &Costs) -> Plan<'a, Option<Merged>> {
    let (rows, width) = (task.data.len() as f64, (task.data.dim + task.columns.len()) as f64);
    Plan {
        engine: "merge",
        methods: &[],
        nanoseconds: rows * (costs.merge_row + costs.merge_number * width),
        bytes: floats(rows * (2.5 + 1.5 * width)),
        run: Box::new(|context| merged(task, context)),
    }
}

fn merged(task: &Task, context: Context) -> Result<Option<Merged>> {
    let (data, dim, state) = (task.data, task.data.dim, DefaultHashBuilder::default());
    let hash = |row: &[f64]| {
        let mut hasher = state.build_hasher();
        row.iter().for_each(|&x| hasher.write_u64(key(x)));
        hasher.finish()
    };
    let (mut known, mut flat, mut places) = (HashTable::<u32>::new(), Vec::new(), Vec::with_capacity(data.len()));
    for block in blocks(0..data.len(), data.len().div_ceil(16).min(1 << 16)) {
        context.check()?;
        for row in data.slice(block.clone()).rows() {
            let (own, distinct) = (|place: &u32| &flat[*place as usize * dim..][..dim], known.len());
            let entry = known.entry(hash(row), |place| own(place) == row, |place| hash(own(place)));
            let place = *entry.or_insert(distinct as u32).get();
            if place as usize == distinct {
                flat.extend_from_slice(row);
            }
            places.push(place);
        }
        let is_hopeless = 4 * block.end >= data.len() && known.len() as f64 > HOPELESS_SHARE * block.end as f64;
        if is_hopeless || known.len() as f64 > USELESS_SHARE * data.len() as f64 {
            return Ok(None);
        }
    }
    drop(known);
    let values = task
        .columns
        .iter()
        .map(|&column| running_totals(column, places.iter().copied().enumerate(), flat.len() / dim, |_, _| ()));
    Ok(Some(Merged { values: values.collect(), flat, places }))
}

/// The total at each place, by compensated summation. `visit` gets each row, with the total of its equals before it.
fn running_totals(
    column: Column,
    rows: impl Iterator<Item = (usize, u32)>,
    places: usize,
    mut visit: impl FnMut(usize, f64),
) -> Vec<f64> {
    let mut totals = vec![(0.0, 0.0); places];
    for (row, place) in rows {
        let (total, lost) = &mut totals[place as usize];
        visit(row, *total + *lost);
        let (sum, rounding) = column.map_or((*total + 1.0, 0.0), |values| exact_sum(*total, values[row]));
        (*total, *lost) = (sum, *lost + rounding);
    }
    totals.into_iter().map(|(total, lost)| total + lost).collect()
}

impl Merged {
    pub fn columns(&self) -> Vec<Column<'_>> {
        self.values.iter().map(|values| Some(&values[..])).collect()
    }

    /// The same task on the distinct rows, whose [`Self::columns`] are given.
    pub fn task<'a>(&'a self, task: Task<'a>, columns: &'a [Column<'a>]) -> Task<'a> {
        Task { data: Points { flat: &self.flat, dim: task.data.dim }, columns, ..task }
    }

    /// Adds to each row's sum the values of its equals, times `factor`. Nothing is subtracted, so no digits are lost.
    pub fn add_equals(&self, column: Column, factor: f64, sums: &mut [f64]) {
        let (rows, places) = (self.places.iter().copied().enumerate(), self.values[0].len());
        running_totals(column, rows.clone(), places, |row, before| sums[row] += factor * before);
        running_totals(column, rows.rev(), places, |row, after| sums[row] += factor * after);
    }
}
