//! Sums at the data with each pair taken once: a term between `i` and `j` is added at both ends.
//!
//! ```text
//! for each tile of rows, as sources:
//!     the tile's own rows take their terms one way
//!     later rows take theirs, and hand each source of the tile its mirrored term
//! ```
//!
//! Targets are vector lanes, so what they hand back piles up lane by lane, and is added across only now and then. Each
//! share of the tiles has sums of its own, and those are added in a fixed order.

use std::ops::Range;

use crate::context::{Context, blocks};
use crate::engine::scan::merge::add_up;
use crate::error::Result;
use crate::points::{Columns, zeros};
use crate::simd::LANES;
use crate::tuning::{SIZES, reached};

/// The sources in a tile. It is a whole number of vectors.
pub const TILE: usize = SIZES.triangle_tile;
/// The targets in a block. Each lane of a mirrored sum then restarts in time.
const CHUNK: usize = LANES * SIZES.restart;
/// Against taking every pair one way: half the pairs, each a little dearer.
pub const TIME_SHARE: f64 = 0.6;

/// For one output, what the targets have handed to each source of a tile.
pub type Mirrored = [[f64; LANES]; TILE];

/// The sources of a tile with some targets. There are mirrored sums unless the targets are the tile's own rows.
pub struct Block<'a> {
    pub sources: Range<usize>,
    pub targets: Range<usize>,
    pub sums: &'a mut Columns,
    pub mirrored: Option<&'a mut [Mirrored]>,
}

/// How many sets of sums are held at once.
pub fn copies(rows: usize, threads: usize) -> usize {
    if threads > 1 { (2 * threads).min(rows.div_ceil(TILE)) } else { 1 }
}

/// Each output at each row, from `add`, which adds a block's terms.
pub fn sums(rows: usize, outputs: usize, add: &(dyn Fn(Block) + Sync), context: Context) -> Result<Columns> {
    reached("triangle");
    over_tiles(rows, rows, outputs, context, &|tile, sums| {
        let mut mirrored = vec![[[0.0; LANES]; TILE]; outputs];
        add(Block { sources: tile.clone(), targets: tile.clone(), sums, mirrored: None });
        for targets in blocks(tile.end..rows, CHUNK) {
            context.check()?;
            add(Block { sources: tile.clone(), targets, sums, mirrored: Some(&mut mirrored) });
            for (sums, mirrored) in sums.iter_mut().zip(&mut mirrored) {
                let pairs = sums[tile.clone()].iter_mut().zip(mirrored);
                pairs.for_each(|(sum, lanes)| *sum += std::mem::take(lanes).iter().sum::<f64>());
            }
        }
        context.part(tile.len() as f64 * (2 * rows - tile.start - tile.end) as f64 / (rows as f64).powi(2)).finish();
        Ok(())
    })
}

/// The same for targets that are not the sources, which take every term one way.
pub fn rectangle(
    sources: usize,
    targets: usize,
    outputs: usize,
    add: &(dyn Fn(Block) + Sync),
    context: Context,
) -> Result<Columns> {
    over_tiles(sources, targets, outputs, context, &|tile, sums| {
        for targets in blocks(0..targets, CHUNK) {
            context.check()?;
            add(Block { sources: tile.clone(), targets, sums, mirrored: None });
        }
        context.part(tile.len() as f64 / sources as f64).finish();
        Ok(())
    })
}

type TileTask<'a> = dyn Fn(Range<usize>, &mut Columns) -> Result<()> + Sync + 'a;

/// Deals the tiles out in turn, which evens out their sizes.
fn over_tiles(sources: usize, targets: usize, outputs: usize, context: Context, task: &TileTask) -> Result<Columns> {
    let parts = copies(sources, context.threads);
    let sums = context.map(0..parts, |part| {
        let mut sums = zeros(outputs, targets);
        blocks(0..sources, TILE).skip(part).step_by(parts).try_for_each(|tile| task(tile, &mut sums))?;
        Ok(sums)
    })?;
    Ok(add_up(sums))
}
