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
    listed_coordinate: 8.0,
    /// One node of the table that finds a coordinate's cell.
    locator_node: 4.0,
    /// One function of the basis, at one argument…
    basis_function: 0.3,
    /// …and for each rate its exponential…
    basis_decay: 0.9,
    /// …and its sine and cosine.
    basis_wave: 1.7,

    // Every pair.
    pairs_start: 1500.0,
    /// One coordinate of a source, and of a target.
    pairs_source: 3.0,
    pairs_target: 7.0,
    /// For one pair: a comparison on one axis.
    pair_comparison: 0.09,
    /// For one pair under the Laplacian's shortcut: an axis, and a sum.
    pair_laplace_axis: 0.045,
    pair_laplace_sum: 0.04,
    /// The same with the moments of a local-linear fit.
    pair_linear_axis: 0.1,
    pair_linear_sum: 0.06,
    /// For one pair of any kernel: the exponential that the axes share, and an axis of its argument.
    pair_exponential: 0.95,
    pair_distance_axis: 0.12,
    /// One factor on one axis, and each of its coefficients.
    pair_factor: 0.25,
    pair_coefficient: 0.07,
    /// The normal distribution function, on one axis.
    pair_normal_tail: 12.0,
    /// One factor multiplied in, and one sum added to.
    pair_product: 0.08,
    pair_sum: 0.08,

    // Counting at points.
    rank_start: 600.0,
    /// Sorting one coordinate.
    rank_coordinate: 12.0,
    /// One axis of a source in a bitset, and one word of it at a target.
    bitset_source: 4.0,
    bitset_target: 3.0,
    /// One point in a sweep of the plane.
    count_plane_point: 15.0,

    // Counting on a grid.
    count_sweep_start: 1500.0,
    count_sweep_coordinate: 1.9,
    /// One node of the result, and of the scan along one axis.
    count_sweep_node: 1.5,
    count_sweep_scan: 0.4,

    // The Laplacian on a grid.
    laplace_sweep_start: 6000.0,
    /// One node of one axis, in the tables of decays.
    laplace_sweep_table: 25.0,
    laplace_sweep_coordinate: 3.75,
    /// One point's deposit on one corner of its cell.
    laplace_sweep_corner: 1.05,
    laplace_sweep_scan: 3.0,

    // Any separable kernel on a grid.
    /// One axis of an orthant, and one plane of its moments.
    orthant_start: 600.0,
    orthant_plane: 100.0,
    /// One coordinate: grouped once, and located in each orthant.
    moments_grouping: 4.0,
    moments_coordinate: 1.5,
    /// Four moments: deposited by a point, and read off at a node.
    moments_deposit: 1.4,
    moments_readout: 1.8,
    /// One step along an axis before the last, and each plane that it moves.
    moments_step: 60.0,
    moments_step_plane: 18.0,
    /// Four moments of one node: kept up under a window, and shifted on one axis under a decay.
    moments_window: 0.9,
    moments_shift: 0.5,
    /// One number in the tables of an axis.
    moments_table: 2.5,

    // Divide and conquer.
    /// One point: sorted and put back, and each of its coordinates gathered.
    divide_point: 18.0,
    divide_coordinate: 9.0,
    /// One product in the table that reads moments off, for one point.
    divide_readout: 0.15,
    /// One output of one point.
    divide_output: 1.3,
    leaf_start: 150.0,
    leaf_coordinate: 1.5,
    /// A scan along the last axis: each function and output of it, each point, and each moment of a point.
    line_start: 60.0,
    line_point: 3.0,
    line_moment: 0.6,
    /// A split into slabs: each scan, each point, and each running moment of a point.
    slabs_start: 900.0,
    slabs_point: 16.0,
    slabs_moment: 1.5,
    /// The Laplacian's own split: a point with one output.
    slabs_laplace_point: 4.3,
    /// A halving: the split, one coordinate of a point, and one moment of it.
    halving_start: 950.0,
    halving_coordinate: 2.4,
    halving_moment: 0.7,

    // Stamps.
    stamps_start: 3000.0,
    /// One node of one axis, in the tables of windows.
    stamps_table: 30.0,
    /// One coordinate located, and one axis or output of a point that reaches a node.
    stamps_coordinate: 3.0,
    stamps_point: 9.0,
    /// One factor at one node of an axis.
    stamps_factor: 0.7,
    /// One line of a stamp, and four nodes of it.
    stamps_line: 2.0,
    stamps_quad: 0.9,
    stamps_node: 0.5,

    // The Gaussian's lattice.
    lattice_start: 4000.0,
    /// One point: its splines on one axis, and one node of its footprint.
    lattice_coordinate: 4.0,
    lattice_footprint: 0.16,
    /// One node of a spline, read at a node of a grid.
    lattice_grid_reading: 0.4,
    /// One node of the lattice, and one tap of its filter.
    lattice_node: 2.0,
    lattice_tap: 0.16,

    // Boxes.
    boxes_start: 5000.0,
    /// One coordinate: copied in and out, and moved by one split.
    boxes_copy: 9.0,
    boxes_split: 4.0,
    /// One axis of a source that a leaf keeps, for each of its targets.
    boxes_pair: 0.15,

    // Images, and the repair of weak sums.
    /// One cell, in one scan of one function along one axis.
    filter_cell: 1.5,
    /// One row put into a tree, and one search of it.
    tree_row: 100.0,
    tree_search: 5000.0,
}
