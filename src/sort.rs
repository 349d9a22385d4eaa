//! Sorting of coordinates, by radix on integer keys that keep their order.
//!
//! Each round spreads the keys over bins between their own minimum and maximum. So it uses up
//! several of the 64 bits whatever the data is like, and ties or heavy tails cannot make it
//! quadratic. The sort is stable.
//!
//! Keys are read more than once. If they change meanwhile the result is still a sorted permutation, or an error.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::context::{Context, blocks, shares};
use crate::error::{Result, changed};
use crate::points::Points;

/// At most this many entries are sorted by insertion.
const INSERTION: usize = 24;
/// At most this many entries are sorted within one core's cache.
const CACHED: usize = 1 << 15;
/// The size that a round over main memory aims at for its buckets.
const BUCKET: usize = 1 << 12;

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub struct Entry {
    pub key: u64,
    pub index: u32,
}

/// An integer that orders as the number does, with -0.0 equal to 0.0.
#[inline(always)]
pub fn key(x: f64) -> u64 {
    let bits = (x + 0.0).to_bits();
    bits ^ (((bits as i64 >> 63) as u64) | 1 << 63)
}

/// The inverse of [`key`].
#[inline(always)]
pub fn number(key: u64) -> f64 {
    f64::from_bits(key ^ (((!key as i64 >> 63) as u64) | 1 << 63))
}

/// The indices below `len` in the order of their keys.
pub fn sort_by_key(len: usize, key: impl Fn(usize) -> u64 + Sync, context: Context) -> Result<Vec<Entry>> {
    sort(len, &|i| Entry { key: key(i), index: i as u32 }, context)
}

/// The rows of `points` in rising order on one axis.
pub fn order(points: Points, axis: usize, context: Context) -> Result<Vec<u32>> {
    let entries = sort_by_key(points.len(), |i| key(points.flat[i * points.dim + axis]), context)?;
    context.tabulate(entries.len(), |i| entries[i].index)
}

/// The rows of `points` in rising order, so that equal rows are neighbours. The first axis decides,
/// or with `from_last` the last.
pub fn lexicographic(points: Points, from_last: bool, context: Context) -> Result<Vec<u32>> {
    let leading = if from_last { points.dim - 1 } else { 0 };
    let mut rows = order(points, leading, context)?;
    let row = |index: &u32| points.row(*index as usize);
    for run in rows.chunk_by_mut(|a, b| row(a)[leading] == row(b)[leading]).filter(|run| run.len() > 1) {
        for axis in (0..points.dim).rev().filter(|&axis| axis != leading) {
            context.check()?;
            let entries = sort_by_key(run.len(), |i| key(row(&run[i])[axis]), context)?;
            let ordered: Vec<_> = entries.iter().map(|entry| run[entry.index as usize]).collect();
            run.copy_from_slice(&ordered);
        }
    }
    Ok(rows)
}

/// The entries `entry(0)` to `entry(len - 1)` in the order of their keys.
pub fn sort(len: usize, entry: &(impl Fn(usize) -> Entry + Sync), context: Context) -> Result<Vec<Entry>> {
    if len <= CACHED {
        let mut entries: Vec<_> = (0..len).map(entry).collect();
        sort_cached(&mut entries, &mut vec![Entry::default(); len]);
        return Ok(entries);
    }
    if (1..len).all(|i| entry(i - 1).key <= entry(i).key) {
        let entries = context.tabulate(len, entry)?;
        return if entries.is_sorted_by_key(|entry| entry.key) { Ok(entries) } else { Err(changed()) };
    }
    let (mut entries, sizes) = distribute(len, entry, context)?;
    context.map(split_by(&mut entries, &sizes), |bucket| {
        if bucket.len() > CACHED {
            let ordered = sort_slice(bucket, context)?;
            bucket.copy_from_slice(&ordered);
        } else {
            sort_cached(bucket, &mut vec![Entry::default(); bucket.len()]);
        }
        Ok(())
    })?;
    Ok(entries)
}

fn sort_slice(entries: &[Entry], context: Context) -> Result<Vec<Entry>> {
    sort(entries.len(), &|i| entries[i], context)
}

/// An odd number whose multiples scatter well: 2⁶⁴ over the golden ratio.
pub const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// For an index below `len`, about how many others share its key. It is judged from `size · √len` scattered ones.
pub fn sampled_pairs(len: usize, size: usize, key: impl Fn(usize) -> u64) -> f64 {
    let scattered = |i: u64| ((i.wrapping_mul(GOLDEN) >> 29 ^ i).wrapping_mul(GOLDEN) >> 32) as usize % len;
    let mut picks: Vec<_> = (0..(size * len.isqrt()) as u64).map(scattered).map(|index| (key(index), index)).collect();
    picks.sort_unstable();
    picks.dedup();
    let pairs: usize = picks.chunk_by(|a, b| a.0 == b.0).map(|run| run.len() * (run.len() - 1)).sum();
    pairs as f64 * len as f64 / (picks.len() as f64).powi(2)
}

/// Consecutive parts of a slice with the given sizes.
pub fn split_by<'a, T>(mut slice: &'a mut [T], sizes: &[usize]) -> Vec<&'a mut [T]> {
    sizes.iter().filter_map(|&size| slice.split_off_mut(..size)).collect()
}

fn key_range(keys: impl Iterator<Item = u64>) -> (u64, u64) {
    keys.fold((u64::MAX, 0), |(low, high), key| (low.min(key), high.max(key)))
}

/// The shift that brings every offset up to `span` below `2^bits`.
fn shift_for(span: u64, bits: u32) -> u32 {
    (u64::BITS - span.leading_zeros()).saturating_sub(bits)
}

/// One round over main memory: the entries grouped into ordered buckets, and the buckets' sizes.
fn distribute(
    len: usize,
    entry: &(impl Fn(usize) -> Entry + Sync),
    context: Context,
) -> Result<(Vec<Entry>, Vec<usize>)> {
    const BITS: u32 = 16;
    const BETWEEN_CHECKS: usize = 1 << 20;
    // A sample's range will do, since keys beyond it join the end bins. If the sample is all one
    // key, that key gets a bin of its own, so every round makes progress.
    let (low, high) = key_range((0..len).step_by(len / 1024).map(|i| entry(i).key));
    let (low, high) = (low.saturating_sub(1), high.saturating_add(1));
    let shift = shift_for(high - low, BITS);
    let bin = |key: u64| usize::from(((key.clamp(low, high) - low) >> shift) as u16);

    let parts = shares(len, context.threads.min(len / BUCKET));
    let histograms = context.map(parts.clone(), |part| {
        let mut histogram = vec![0u32; 1 << BITS];
        for block in blocks(part, BETWEEN_CHECKS) {
            context.check()?;
            block.for_each(|i| histogram[bin(entry(i).key)] += 1);
        }
        Ok(histogram)
    })?;

    let aim = BUCKET.max(len / 1024);
    let (mut bucket_of, mut sizes) = (vec![0u16; 1 << BITS], vec![0]);
    let mut pieces = vec![0; histograms.len()];
    for (bin, bucket) in bucket_of.iter_mut().enumerate() {
        let count: usize = histograms.iter().map(|histogram| histogram[bin] as usize).sum();
        if count > 0 && sizes[sizes.len() - 1] + count > aim {
            sizes.push(0);
            pieces.resize(sizes.len() * histograms.len(), 0);
        }
        let last = sizes.len() - 1;
        (*bucket, sizes[last]) = (last as u16, sizes[last] + count);
        for (piece, histogram) in pieces[last * histograms.len()..].iter_mut().zip(&histograms) {
            *piece += histogram[bin] as usize;
        }
    }

    let mut entries = context.tabulate(len, |_| Entry::default())?;
    let mut outlets: Vec<Vec<_>> = histograms.iter().map(|_| Vec::new()).collect();
    for (i, piece) in split_by(&mut entries, &pieces).into_iter().enumerate() {
        outlets[i % histograms.len()].push(piece.iter_mut());
    }
    context.map(parts.zip(outlets), |(part, mut outlets)| {
        for block in blocks(part, BETWEEN_CHECKS) {
            context.check()?;
            for next in block.map(entry) {
                *outlets[usize::from(bucket_of[bin(next.key)])].next().ok_or_else(changed)? = next;
            }
        }
        Ok(())
    })?;
    Ok((entries, sizes))
}

fn sort_cached(entries: &mut [Entry], scratch: &mut [Entry]) {
    if entries.len() > INSERTION {
        let (low, high) = key_range(entries.iter().map(|entry| entry.key));
        if low == high {
            return;
        }
        // Sparse bins leave little to the insertion sort, whose branches are unpredictable.
        let shift = shift_for(high - low, entries.len().ilog2() + 3);
        let bin = |entry: &Entry| ((entry.key - low) >> shift) as usize;
        let mut next = vec![0u16; ((high - low) >> shift) as usize + 1];
        entries.iter().for_each(|entry| next[bin(entry)] += 1);
        let (mut start, mut crowded) = (0, Vec::new());
        for slot in &mut next {
            let count = std::mem::replace(slot, start);
            if usize::from(count) > INSERTION {
                crowded.push(usize::from(start)..usize::from(start + count));
            }
            start += count;
        }
        for entry in entries.iter() {
            let slot = &mut next[bin(entry)];
            scratch[usize::from(*slot)] = *entry;
            *slot += 1;
        }
        entries.copy_from_slice(scratch);
        for range in crowded {
            sort_cached(&mut entries[range.clone()], &mut scratch[range]);
        }
    }
    for i in 1..entries.len() {
        let (entry, mut place) = (entries[i], i);
        if entries[i - 1].key > entry.key {
            while place > 0 && entries[place - 1].key > entry.key {
                entries[place] = entries[place - 1];
                place -= 1;
            }
            entries[place] = entry;
        }
    }
}

/// The table with `table[index] = value` for each `(index, value) = pair(i)`, `i` below `len`.
pub fn scatter(len: usize, pair: impl Fn(usize) -> (u32, u32) + Sync, context: Context) -> Result<Vec<u32>> {
    let table = context.tabulate(len, |_| AtomicU32::new(0))?;
    context.sized(len / 4).map(blocks(0..len, 1 << 16), |block| {
        block.map(&pair).for_each(|(index, value)| table[index as usize].store(value, Relaxed));
        Ok(())
    })?;
    Ok(table.into_iter().map(AtomicU32::into_inner).collect())
}

/// Puts results that were computed in `order` back in the order of the rows.
pub fn restore(order: &[u32], result: impl Fn(usize) -> f64 + Sync, context: Context) -> Result<Vec<f64>> {
    let table = context.tabulate(order.len(), |_| AtomicU64::new(0))?;
    context.sized(order.len() / 4).map(blocks(0..order.len(), 1 << 16), |block| {
        block.for_each(|i| table[order[i] as usize].store(result(i).to_bits(), Relaxed));
        Ok(())
    })?;
    Ok(table.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect())
}

/// For each of `count` rising limits, how many of `len` rising numbers pass `within(number, limit)`.
///
/// Both are named by index.
pub fn merge_counts(
    len: usize,
    count: usize,
    within: impl Fn(usize, usize) -> bool + Sync,
    context: Context,
) -> Result<Vec<u32>> {
    let mut counts = vec![0; count];
    context.for_chunks(&mut counts, |offset, chunk| {
        let mut passed = 0;
        for (i, count) in chunk.iter_mut().enumerate() {
            passed = gallop(passed, len, |number| within(number, offset + i));
            *count = passed as u32;
        }
    })?;
    Ok(counts)
}

/// The first index in `start..end` that fails a test which passes up to some point and then fails.
/// It takes time logarithmic in the distance from `start`.
#[inline(always)]
pub fn gallop(mut start: usize, mut end: usize, passes: impl Fn(usize) -> bool) -> usize {
    let mut step = 1;
    while start < end {
        let probe = start + (step / 2).min((end - start) / 2);
        if passes(probe) {
            (start, step) = (probe + 1, step + step.div_ceil(2).min(end));
        } else {
            end = probe;
        }
    }
    start
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;

    #[test]
    fn keys_that_change_between_reads_are_an_error() {
        let len = 2 * CACHED;
        for (start_sorted, steady_reads) in [(true, 2 * len), (false, len), (false, 2 * len)] {
            let reads = AtomicUsize::new(0);
            let key = |i: usize| match reads.fetch_add(1, Relaxed) < steady_reads {
                true if start_sorted => i as u64,
                true => (i * 7919 % len) as u64,
                false => i as u64 % 3,
            };
            assert_eq!(sort_by_key(len, key, Context::new(None).serial()).err(), Some(changed()));
        }
    }
}
