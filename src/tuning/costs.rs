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
    /// One chord that a disc cuts from a row of a grid.
    chord: 8.0,

    // Shared.
    /// One coordinate of a grid's node, written out for an engine that takes points.
    listed_coordinate: 2.54,
    /// One node of the table that finds a coordinate's cell.
    locator_node: 2.82,
    /// In merging equal rows: a row looked up, and each of its numbers.
    merge_row: 9.53,
    merge_number: 0.915,
    /// One function of the basis, at one argument…
    basis_function: 0.648,
    /// …and for each rate its exponential…
    basis_decay: 1.29,
    /// …and its sine and cosine.
    basis_wave: 0.611,

    // Every pair.
    pairs_start: 2370.0,
    /// One coordinate of a source, and of a target.
    pairs_source: 2.39,
    pairs_target: 3.78,
    /// For one pair: a comparison on one axis.
    pair_comparison: 0.0419,
    /// For one pair under the Laplacian's shortcut: an axis, and a sum.
    pair_laplace_axis: 0.0369,
    pair_laplace_sum: 0.0105,
    /// The same with the moments of a local-linear fit.
    pair_linear_axis: 0.137,
    pair_linear_sum: 0.0216,
    /// For one pair of any kernel: the exponential that the axes share, and an axis of its argument.
    pair_exponential: 0.748,
    pair_distance_axis: 0.0286,
    /// One factor on one axis, and each of its coefficients.
    pair_factor: 0.0665,
    pair_coefficient: 0.125,
    /// The normal distribution function, on one axis.
    pair_normal_tail: 12.0,
    /// One factor multiplied in, and one sum added to.
    pair_product: 0.0545,
    pair_sum: 0.0281,
    /// One sum handed back to the source.
    pair_mirrored_sum: 0.0545,
    /// The Gaussian by inner products: a coordinate packed, and for one pair an axis, a short or a full exponential, and a sum.
    products_start: 7320.0,
    products_coordinate: 3.65,
    products_axis: 0.0237,
    products_short_exponential: 0.284,
    products_exponential: 0.4,
    products_sum: 0.0429,

    // Counting at points.
    rank_start: 277.0,
    /// Sorting one coordinate.
    rank_coordinate: 20.4,
    /// One axis of a source in a bitset, and one word of it at a target.
    bitset_source: 6.04,
    bitset_target: 1.69,
    /// One point in a sweep of the plane.
    count_plane_point: 11.3,

    // Counting on a grid.
    count_sweep_start: 1420.0,
    count_sweep_coordinate: 0.995,
    /// One node of the result, and of the scan along one axis.
    count_sweep_node: 0.657,
    count_sweep_scan: 0.411,
    /// Points on a line as a grid: a target sorted, and a source placed among 10,000.
    bucket_start: 2980.0,
    bucket_target: 28.0,
    bucket_source: 2.5,

    // The Laplacian on a grid.
    laplace_sweep_start: 4760.0,
    /// One node of one axis, in the tables of decays.
    laplace_sweep_table: 13.9,
    laplace_sweep_coordinate: 0.866,
    /// One point's deposit on one corner of its cell.
    laplace_sweep_corner: 0.863,
    laplace_sweep_scan: 0.713,

    // Matérn 3/2 on an even grid.
    spline_start: 8050.0,
    /// One point: its weights on one axis, and one node of its footprint.
    spline_coordinate: 2.83,
    spline_footprint: 0.182,
    /// One node: its scans along one axis, and one settling of its sum.
    spline_node: 1.77,
    spline_settling: 0.222,

    // Any separable kernel on a grid.
    /// One axis of an orthant, and one plane of its moments.
    orthant_start: 1510.0,
    orthant_plane: 61.2,
    /// One coordinate: grouped once, and located in each orthant.
    moments_grouping: 1.32,
    moments_coordinate: 0.46,
    /// Four moments: deposited by a point, and read off at a node.
    moments_deposit: 0.966,
    moments_readout: 0.811,
    /// One step along an axis before the last, and each plane that it moves.
    moments_step: 20.0,
    moments_step_plane: 15.5,
    /// Four moments of one node: kept up under a window, and shifted on one axis under a decay.
    moments_window: 0.058,
    moments_shift: 0.334,
    /// One number in the tables of an axis.
    moments_table: 1.43,

    // Divide and conquer.
    /// One point: sorted and put back, and each of its coordinates gathered.
    divide_point: 4.82,
    divide_coordinate: 14.0,
    /// One product in the table that reads moments off, for one point.
    divide_readout: 0.328,
    /// One output of one point.
    divide_output: 0.192,
    leaf_start: 30.1,
    leaf_coordinate: 6.8,
    /// A scan along the last axis: each function and output of it, each point, and each moment of a point.
    line_start: 12.3,
    line_point: 0.739,
    line_moment: 0.128,
    /// A split into slabs: each scan, each point, and each running moment of a point.
    slabs_start: 3250.0,
    slabs_point: 7.88,
    slabs_moment: 0.386,
    /// The Laplacian's own split: a point with one output.
    slabs_laplace_point: 6.62,
    /// A halving: the split, one coordinate of a point, and one moment of it.
    halving_start: 177.0,
    halving_coordinate: 0.448,
    halving_moment: 0.171,

    // Stamps.
    stamps_start: 1150.0,
    /// One node of one axis, in the tables of windows.
    stamps_table: 16.4,
    /// One coordinate located, and one axis or output of a point that reaches a node.
    stamps_coordinate: 1.02,
    stamps_point: 8.58,
    /// One factor at one node of an axis.
    stamps_factor: 0.639,
    /// One line of a stamp, and four nodes of it.
    stamps_line: 2.15,
    stamps_quad: 0.345,
    stamps_node: 0.216,

    // The Gaussian's lattice.
    lattice_start: 31000.0,
    /// One point: its splines on one axis, and one node of its footprint.
    lattice_coordinate: 2.02,
    lattice_footprint: 0.0714,
    /// One node of a spline, read at a node of a grid.
    lattice_grid_reading: 0.944,
    /// One node of the lattice, and one tap of its filter.
    lattice_node: 0.669,
    lattice_tap: 0.131,

    // Boxes.
    boxes_start: 40200.0,
    /// One coordinate: copied in and out, and moved by one split.
    boxes_copy: 5.83,
    boxes_split: 1.32,
    /// The same in cell lists.
    boxes_cell: 11.7,
    /// One axis of a source that a leaf keeps.
    boxes_keep: 1.35,

    // Images, and the repair of weak sums.
    /// One cell, in one scan of one function along one axis.
    filter_cell: 0.522,
    /// One function's tables at one place of an axis.
    filter_place: 13.8,
    /// By plain taps: a pair of taps in the tables, a cell, and one tap at a cell.
    taps_start: 1.18,
    taps_cell: 0.994,
    taps_tap: 0.0435,
    /// A tap of a cell that a border cuts off.
    taps_border: 0.0384,
    /// In binning by orthant: one axis of a pair, and one bin of a target.
    binning_axis: 1.0,
    binning_bin: 2.0,
    /// A tree's start, and one row on one of its levels.
    tree_start: 22700.0,
    tree_row: 6.84,
    /// One row of a tree on a line, which is a sort.
    tree_line_row: 39.9,
    /// One node that a walk meets: for a kernel sum, and on one axis for a count.
    tree_node: 98.5,
    tree_count: 64.6,
    /// In filling an image's holes, on each axis: any cell, and a wanted one.
    hole_cell: 40.0,
    hole_walk: 2000.0,
}
