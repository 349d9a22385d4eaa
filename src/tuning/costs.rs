//! The table of costs. `benches/costs.py --write` refits it.
//!
//! A price is a sum of these, each times how often its operation occurs. They are nanoseconds of wall time on two
//! cores with AVX2. Only their ratios matter to a choice.

macro_rules! costs {
    ($($(#[$doc:meta])* $name:ident: $value:literal,)*) => {
        #[derive(Clone)]
        pub struct Costs {
            $($(#[$doc])* pub $name: f64,)*
        }

        pub static COSTS: Costs = Costs { $($name: $value,)* };

        #[cfg(feature = "python")]
        impl Costs {
            /// Each cost with its name.
            pub fn entries(&mut self) -> Vec<(&'static str, &mut f64)> {
                vec![$((stringify!($name), &mut self.$name),)*]
            }
        }
    };
}

costs! {
    // Shared.
    /// One coordinate of a grid's node, written out for an engine that takes points.
    listed_coordinate: 1.56,
    /// One node of the table that finds a coordinate's cell.
    locator_node: 3.47,
    /// In merging equal rows: a row looked up, and each of its numbers.
    merge_row: 6.0,
    merge_number: 2.0,
    /// One function of the basis, at one argument…
    basis_function: 0.474,
    /// …and for each rate its exponential…
    basis_decay: 1.97,
    /// …and its sine and cosine.
    basis_wave: 0.776,

    // Every pair.
    pairs_start: 1390.0,
    /// One coordinate of a source, and of a target.
    pairs_source: 4.27,
    pairs_target: 4.65,
    /// For one pair: a comparison on one axis.
    pair_comparison: 0.0479,
    /// For one pair under the Laplacian's shortcut: an axis, and a sum.
    pair_laplace_axis: 0.0412,
    pair_laplace_sum: 0.025,
    /// The same with the moments of a local-linear fit.
    pair_linear_axis: 0.122,
    pair_linear_sum: 0.0567,
    /// For one pair of any kernel: the exponential that the axes share, and an axis of its argument.
    pair_exponential: 1.14,
    pair_distance_axis: 0.0465,
    /// One factor on one axis, and each of its coefficients.
    pair_factor: 0.23,
    pair_coefficient: 0.153,
    /// The normal distribution function, on one axis.
    pair_normal_tail: 12.0,
    /// One factor multiplied in, and one sum added to.
    pair_product: 0.0428,
    pair_sum: 0.0508,
    /// One sum handed back to the source.
    pair_mirrored_sum: 0.05,
    /// The Gaussian by inner products: a coordinate packed, and for one pair an axis, a short or a full exponential, and a sum.
    products_start: 8000.0,
    products_coordinate: 4.0,
    products_axis: 0.021,
    products_short_exponential: 0.16,
    products_exponential: 0.4,
    products_sum: 0.04,

    // Counting at points.
    rank_start: 448.0,
    /// Sorting one coordinate.
    rank_coordinate: 28.2,
    /// One axis of a source in a bitset, and one word of it at a target.
    bitset_source: 5.7,
    bitset_target: 1.45,
    /// One point in a sweep of the plane.
    count_plane_point: 13.9,

    // Counting on a grid.
    count_sweep_start: 1570.0,
    count_sweep_coordinate: 1.56,
    /// One node of the result, and of the scan along one axis.
    count_sweep_node: 0.546,
    count_sweep_scan: 0.474,
    /// Points on a line as a grid: a target sorted, and a source placed among 10,000.
    bucket_start: 3000.0,
    bucket_target: 45.0,
    bucket_source: 3.0,

    // The Laplacian on a grid.
    laplace_sweep_start: 2900.0,
    /// One node of one axis, in the tables of decays.
    laplace_sweep_table: 22.1,
    laplace_sweep_coordinate: 0.983,
    /// One point's deposit on one corner of its cell.
    laplace_sweep_corner: 1.2,
    laplace_sweep_scan: 1.11,

    // Any separable kernel on a grid.
    /// One axis of an orthant, and one plane of its moments.
    orthant_start: 1450.0,
    orthant_plane: 86.2,
    /// One coordinate: grouped once, and located in each orthant.
    moments_grouping: 2.46,
    moments_coordinate: 2.07,
    /// Four moments: deposited by a point, and read off at a node.
    moments_deposit: 0.521,
    moments_readout: 1.35,
    /// One step along an axis before the last, and each plane that it moves.
    moments_step: 34.5,
    moments_step_plane: 42.2,
    /// Four moments of one node: kept up under a window, and shifted on one axis under a decay.
    moments_window: 0.109,
    moments_shift: 0.254,
    /// One number in the tables of an axis.
    moments_table: 1.6,

    // Divide and conquer.
    /// One point: sorted and put back, and each of its coordinates gathered.
    divide_point: 9.3,
    divide_coordinate: 13.4,
    /// One product in the table that reads moments off, for one point.
    divide_readout: 0.22,
    /// One output of one point.
    divide_output: 0.436,
    leaf_start: 117.0,
    leaf_coordinate: 5.73,
    /// A scan along the last axis: each function and output of it, each point, and each moment of a point.
    line_start: 26.5,
    line_point: 1.81,
    line_moment: 0.429,
    /// A split into slabs: each scan, each point, and each running moment of a point.
    slabs_start: 3120.0,
    slabs_point: 11.1,
    slabs_moment: 0.518,
    /// The Laplacian's own split: a point with one output.
    slabs_laplace_point: 16.6,
    /// A halving: the split, one coordinate of a point, and one moment of it.
    halving_start: 678.0,
    halving_coordinate: 1.21,
    halving_moment: 0.423,

    // Stamps.
    stamps_start: 446.0,
    /// One node of one axis, in the tables of windows.
    stamps_table: 25.5,
    /// One coordinate located, and one axis or output of a point that reaches a node.
    stamps_coordinate: 1.5,
    stamps_point: 9.6,
    /// One factor at one node of an axis.
    stamps_factor: 1.02,
    /// One line of a stamp, and four nodes of it.
    stamps_line: 3.35,
    stamps_quad: 0.382,
    stamps_node: 0.323,

    // The Gaussian's lattice.
    lattice_start: 35900.0,
    /// One point: its splines on one axis, and one node of its footprint.
    lattice_coordinate: 2.77,
    lattice_footprint: 0.156,
    /// One node of a spline, read at a node of a grid.
    lattice_grid_reading: 0.515,
    /// One node of the lattice, and one tap of its filter.
    lattice_node: 3.12,
    lattice_tap: 0.071,

    // Boxes.
    boxes_start: 7130.0,
    /// One coordinate: copied in and out, and moved by one split.
    boxes_copy: 6.21,
    boxes_split: 1.2,
    /// The same in cell lists.
    boxes_cell: 6.0,
    /// One axis of a source that a leaf keeps.
    boxes_keep: 2.15,

    // Images, and the repair of weak sums.
    /// One cell, in one scan of one function along one axis.
    filter_cell: 1.24,
    /// By plain taps: a pair of taps in the tables, a cell, and one tap at a cell.
    taps_start: 2.0,
    taps_cell: 1.0,
    taps_tap: 0.035,
    /// In binning by orthant: one axis of a pair, and one bin of a target.
    binning_axis: 1.0,
    binning_bin: 2.0,
    /// A tree's start, and one row on one of its levels.
    tree_start: 18000.0,
    tree_row: 15.2,
    /// One node that a walk meets: for a kernel sum, and on one axis for a count.
    tree_node: 110.0,
    tree_count: 78.5,
    /// In filling an image's holes, on each axis: any cell, and a wanted one.
    hole_cell: 40.0,
    hole_walk: 2000.0,
}
