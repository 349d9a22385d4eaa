//! Which moments a sum needs, axis by axis.
//!
//! Taking an axis out turns a sum with the factors `f, g, …` into sums with one factor less, of new *channels*:
//!
//! ```text
//! Σ_i v[i] · f(s_i + t) · g(…)  =  Σ_j ψ_j(t) · Σ_i (v[i] · φ_j(s_i)) · g(…)
//! an output of this level                           a channel of the next
//!                                               an output of the next; those for all j are a bundle
//! ```
//!
//! Only the `j` that `f` needs are formed, and equal channels and outputs are shared: a local-linear fit has far fewer
//! than the full tensor. A bundle is closed under a [shift](super::shift) of the anchor.

use super::profile::Profile;
use crate::kernel::{Interner, Summand};

/// The outputs of the next level that make up the moments of one channel, for one choice of
/// factors on the later axes. Indexed by basis function.
pub type Bundle = Vec<Option<usize>>;

/// A channel of source values, times a basis function on the axis that is taken out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ChannelMoment {
    pub channel: usize,
    pub function: usize,
}

/// A problem on the axes from some axis on.
#[derive(Default)]
pub struct WiringLevel {
    /// Its sums. Their columns are this level's channels, and their factors start at its axis.
    pub outputs: Vec<Summand>,
    /// The next level's channels.
    pub expansion: Vec<ChannelMoment>,
    pub bundles: Vec<Bundle>,
    /// The bundle that each output reads.
    pub reads: Vec<usize>,
}

/// The levels for taking out the first `depth` axes, and then the level that is left.
pub fn wire(summands: Vec<Summand>, profile: &Profile, depth: usize) -> Vec<WiringLevel> {
    let mut levels = Vec::with_capacity(depth + 1);
    let mut outputs = summands;
    for _ in 0..depth {
        let (mut channels, mut next, mut keys) = (Interner::new(), Interner::new(), Interner::new());
        let (mut bundles, mut reads) = (Vec::<Bundle>::new(), Vec::new());
        for output in &outputs {
            let later = &output.factors[1..];
            let bundle = keys.place((output.column, later));
            bundles.resize(keys.items.len(), vec![None; profile.basis.len()]);
            for &function in &profile.needs[output.factors[0]] {
                let column = channels.place(ChannelMoment { channel: output.column, function });
                bundles[bundle][function] = Some(next.place(Summand { factors: later.to_vec(), column }));
            }
            reads.push(bundle);
        }
        let outputs = std::mem::replace(&mut outputs, next.items);
        levels.push(WiringLevel { outputs, expansion: channels.items, bundles, reads });
    }
    levels.push(WiringLevel { outputs, ..WiringLevel::default() });
    levels
}

/// A bound on the number of outputs after `depth` axes, without building them.
pub fn width(summands: &[Summand], profile: &Profile, depth: usize) -> f64 {
    let moments = |summand: &Summand| -> f64 {
        summand.factors[..depth].iter().map(|&factor| profile.needs[factor].len() as f64).product()
    };
    let mut tails: Vec<_> = summands.iter().map(|summand| (summand.column, &summand.factors[depth..])).collect();
    tails.sort_unstable();
    tails.dedup();
    // Summands that differ only on the axes taken out share their moments.
    let tensor = (profile.basis.len() as f64).powi(depth as i32) * tails.len() as f64;
    summands.iter().map(moments).sum::<f64>().min(tensor)
}
