//! One categorical column. With `c` labels, the kernel of Aitchison and Aitken is
//!
//! ```text
//! [same label] · (1 - λ c / (c - 1))  +  λ / (c - 1),
//! ```
//!
//! so any sum is a share of that within the target's label, and a share of that over all rows. Neither is negative.

use super::domain::{Domain, label};
use super::sample::{Weights, except_where, missing};
use super::smoother::Smoother;
use super::subset::{Subset, picked};
use crate::error::{Result, changed, invalid};
use crate::grid::DynGrid;
use crate::memory;
use crate::points::Points;
use crate::task::At;

/// The results of a smoother without the column, given its rows' part of some table, at some targets.
pub type Piece<'p> = dyn Fn(&Smoother, Option<Points>, At) -> Result<Vec<f64>> + Sync + 'p;
/// Changes a target's results over all rows into those under the kernel, given the results within its label.
pub type Mix<'m> = dyn Fn(&mut [f64], &mut [f64]) + Sync + 'm;

#[derive(Clone, Copy)]
pub struct Labels {
    axis: usize,
    count: usize,
    /// The shares of the two sums.
    pub all: f64,
    pub own: f64,
}

impl Labels {
    /// The rows of each label, in their order.
    fn groups(self, codes: impl Iterator<Item = f64> + Clone) -> Result<Vec<Vec<u32>>> {
        memory::require((4 * self.count + codes.size_hint().0 / 2) as f64, || "grouping by label".into())?;
        let mut sizes = vec![0; self.count];
        let stray = |code: f64| {
            invalid("domain", format!("of column {} has {} labels, and {code} is none of them", self.axis, self.count))
        };
        for code in codes.clone() {
            *label(code).and_then(|label| sizes.get_mut(label)).ok_or_else(|| stray(code))? += 1;
        }
        let mut groups: Vec<_> = sizes.into_iter().map(Vec::with_capacity).collect();
        for (code, row) in codes.zip(0..) {
            label(code).and_then(|label| groups.get_mut(label)).ok_or_else(changed)?.push(row);
        }
        Ok(groups)
    }
}

impl Smoother<'_> {
    /// The first categorical column.
    pub(crate) fn labels(&self) -> Option<Labels> {
        self.domain.iter().enumerate().find_map(|(axis, own)| {
            let (Domain::Categorical { labels: count }, mixing) = (*own, self.bandwidth.mixing(axis)) else {
                return None;
            };
            let all = if count > 1 { mixing / (count - 1) as f64 } else { 0.0 };
            Some(Labels { axis, count, all, own: (1.0 - mixing - all).max(0.0) })
        })
    }

    /// Computes `width` results at each target. Over no rows, each is `nothing`.
    pub(super) fn by_label(
        &self,
        labels: Labels,
        (weights, table): (&Weights, Option<Points>),
        at: At,
        (width, nothing): (usize, f64),
        (piece, mix): (&Piece, &Mix),
    ) -> Result<Vec<f64>> {
        self.sample.check_at(at, 2.0 * width as f64)?;
        let (data, context, axis) = (self.sample.data, self.sample.context(), labels.axis);
        let others: Vec<_> = (0..data.dim).filter(|&k| k != axis).collect();
        let compute = |rows: Option<&[u32]>, at: At| {
            let subset = Subset::new(self, weights.column.get(), rows, &others)?;
            let smoother =
                subset.smoother(self, 0.5 * rows.map_or(1.0, |rows| rows.len() as f64 / data.len() as f64))?;
            let is_empty = smoother.sample.any_weights()?.total == 0.0;
            if is_empty || (rows.is_none() && labels.all == 0.0) || at.len(smoother.sample.data) == 0 {
                return Ok(vec![nothing; width * at.len(smoother.sample.data)]);
            }
            let own = table.map(|table| picked(table, rows, &(0..table.dim).collect::<Vec<_>>())).transpose()?;
            piece(&smoother, own.as_deref().zip(table).map(|(flat, table)| Points { flat, ..table }), at)
        };
        let rows = labels.groups(data.rows().map(|x| x[axis]))?;
        if let At::Grid(grid) = at {
            let nodes = &grid.axes()[axis];
            labels.groups(nodes.iter().copied())?;
            let rest = DynGrid::new(if others.is_empty() {
                vec![vec![0.0]]
            } else {
                others.iter().map(|&k| grid.axes()[k].clone()).collect()
            })?;
            let (all, mut own) = context.join(
                || compute(None, At::Grid(&rest)),
                || context.map(nodes, |&code| compute(Some(&rows[code as usize]), At::Grid(&rest))),
            )?;
            let (run, mut results) = (grid.strides()[axis] * width, vec![0.0; grid.node_count() * width]);
            for (index, out) in results.chunks_exact_mut(run).enumerate() {
                let start = index / nodes.len() * run;
                out.copy_from_slice(&all[start..][..run]);
                let own = own[index % nodes.len()][start..].chunks_exact_mut(width);
                out.chunks_exact_mut(width).zip(own).for_each(|(out, own)| mix(out, own));
            }
            return Ok(results);
        }
        except_where(at, width, context, missing, |at| {
            let points = if let At::Points(points) = at { Some(points) } else { None };
            let targets = points.map(|points| labels.groups(points.rows().map(|z| z[axis]))).transpose()?;
            let targets = targets.as_ref().unwrap_or(&rows);
            let at_targets = |rows: Option<&[u32]>, targets: Option<&[u32]>| match points {
                Some(points) => compute(
                    rows,
                    At::Points(Points { flat: &picked(points, targets, &others)?, dim: others.len().max(1) }),
                ),
                None => compute(rows, at),
            };
            let (mut results, own) = context.join(
                || at_targets(None, None),
                || context.map(rows.iter().zip(targets), |(rows, targets)| at_targets(Some(rows), Some(targets))),
            )?;
            for (targets, mut own) in targets.iter().zip(own) {
                for (&target, own) in targets.iter().zip(own.chunks_exact_mut(width)) {
                    mix(&mut results[target as usize * width..][..width], own);
                }
            }
            Ok(results)
        })
    }
}
