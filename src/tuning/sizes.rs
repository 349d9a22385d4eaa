//! Leaf sizes, and the least work that is worth a thread.
//!
//! The crate's own tests get the second value of each, so that 200 rows reach the deepest recursion and every
//! parallel split.

macro_rules! sizes {
    ($($(#[$doc:meta])* $name:ident: $value:expr => $tiny:expr,)*) => {
        pub struct Sizes {
            $($(#[$doc])* pub $name: usize,)*
        }

        pub const SIZES: Sizes = Sizes { $($name: if cfg!(test) { $tiny } else { $value },)* };
    };
}

sizes! {
    /// Work on fewer elements than this, or of fewer nanoseconds, stays on one thread.
    parallel_elements: 8192 => 16,
    parallel_nanoseconds: 100_000 => 1,
    /// Pairs that cost fewer nanoseconds than this are summed without looking for another plan.
    trivial_nanoseconds: 12_000 => 0,
    /// Up to this many pairs, or sources, or targets, `Auto` sums the Gaussian exactly.
    exact_gaussian_pairs: 300_000 => 0,
    exact_gaussian_points: 16 => 1,
    /// From this many rows on, equal ones are looked for.
    merged_rows: 8192 => 16,
    /// A running sum restarts after this many terms. Equal terms then err by 1e-13 of their sum at most.
    restart: 1024 => 8,

    /// Sources go to the pair loops this many at a time: under the Laplacian's shortcut, and otherwise.
    shortcut_sources: 1024 => 32,
    pair_sources: 8192 => 80,
    /// The sources in a tile, when each pair is taken once.
    triangle_tile: 192 => 24,
    /// A block of targets has at least this many, and a thread at least this many pairs.
    pair_targets: 256 => 16,
    parallel_pairs: 500_000 => 64,

    /// Up to this many sources always go to bitsets…
    bitset_sources: 512 => 8,
    /// …and so do more, up to this many pairs for each point. Halving saves a quarter of the pairs, and costs a pass.
    bitset_pairs: 3000 => 6,
    /// The most sources in one sweep of the plane, so that its tree stays near the cache.
    plane_counts: 1 << 22 => 150,
    plane_weights: 1 << 21 => 150,

    /// The recursion's leaves are chosen by cost, up to this size.
    divide_leaf: usize::MAX => 5,
    /// The Laplacian's lists are leaves up to this length: with its shortcut for pairs, and too wide for it.
    laplace_leaf: 280 => 10,
    wide_laplace_leaf: 56 => 5,
    /// Sources and targets share one such list unless one outnumbers the other by more than this.
    laplace_imbalance: 64 => 3,
    /// Its scan keeps the factors of this many blocks.
    laplace_kept_blocks: 256 => 2,
    /// Up to this many targets, a split holds their moments whole.
    slab_totals: 1 << 13 => 60,
    /// A slab of fewer targets than this is not worth its overhead.
    least_slab: 24 => 3,

    /// A box with this few sources or targets is a leaf. With many axes a smaller one would rule out hardly more.
    box_leaf: 48 => 4,
    box_leaf_many_axes: 128 => 4,
    /// From so many targets on, a box of the Gaussian is tried as cell lists, and is searched for a core.
    cell_targets: 512 => 8,
    core_targets: 1 << 14 => 30,

    /// A sweep groups at least this many points at a time, which stay near the cache…
    sweep_points: 1 << 17 => 64,
    /// …and this many for each node, which repays a walk over the grid.
    sweep_points_per_node: 16 => 0,
    /// A grid is scanned in chunks of about this many cells, and a large slab in panels at least this wide.
    scan_chunk: 1 << 15 => 16,
    scan_panel_width: 256 => 2,
    /// Stamps are put in the order of their nodes this many at a time, on a grid too large for the cache.
    stamp_chunk: 1 << 15 => 64,
    cached_grid: 1 << 16 => 32,
    /// A lattice of up to this many nodes stays in cache, in whatever order its points come.
    cached_lattice: 1 << 18 => 2000,
    /// With so many points for each node, a line is spread by the moments of its cells.
    lattice_crowd: 32 => 1,
    /// The columns in a strip of an image that is filtered by taps.
    taps_width: 1024 => 16,

    /// The most rows in a leaf of the tree.
    tree_leaf: 96 => 3,
    /// A node has proxies from this many rows for each hundred of them.
    proxy_rows_percent: 75 => 2,
}
