//! Threads, cancellation and progress: what every engine is handed besides its numbers.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::trace::{Step, Trace};
use crate::tuning::SIZES;

/// Progress is counted in units of 2⁻⁶⁰ of the whole.
const WHOLE: f64 = (1u64 << 60) as f64;

/// A table is built in parallel in tasks of this many elements.
const PARALLEL_ELEMENTS: usize = 8192;

/// Lets another thread watch a computation, and stop it. [`Monitor::reset`] readies it for the next.
#[derive(Debug, Default)]
pub struct Monitor {
    cancelled: AtomicBool,
    done: AtomicU64,
    /// Keeps the work off rayon altogether.
    pub(crate) inline: bool,
    pub(crate) trace: Option<Trace>,
}

impl Monitor {
    /// A monitor with no progress, not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// A monitor that also records each plan that runs.
    ///
    /// ```
    /// use ogive::{At, Monitor, Sample};
    ///
    /// let monitor = Monitor::traced();
    /// Sample::new(&[3.0, 1.0, 2.0]).monitor(&monitor).ecdf(At::Data)?;
    /// assert_eq!(monitor.steps()[0].targets, 3);
    /// # Ok::<(), ogive::Error>(())
    /// ```
    #[must_use]
    pub fn traced() -> Self {
        Self { trace: Some(Trace::default()), ..Self::default() }
    }

    /// The plans that have run, in the order in which they ended. Only a [traced](Monitor::traced) monitor has any.
    pub fn steps(&self) -> Vec<Step> {
        self.trace.as_ref().map_or_else(Vec::new, Trace::steps)
    }

    /// Makes the computation return [`Error::Cancelled`] soon.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Sets the progress back to 0, forgets the steps, and withdraws a cancellation.
    pub fn reset(&self) {
        self.trace.iter().for_each(Trace::clear);
        self.done.store(0, Relaxed);
        self.cancelled.store(false, Relaxed);
    }

    /// The share of the work that is done, from 0 to 1. Quick stages report nothing.
    pub fn progress(&self) -> f64 {
        (self.done.load(Relaxed) as f64 / WHOLE).min(1.0)
    }
}

/// One task's view of the run.
///
/// Work is only ever split by `threads` and by sizes, and merged in a fixed order, so that one
/// thread count gives one set of bits.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    monitor: Option<&'a Monitor>,
    pub threads: usize,
    /// This task's share of the whole computation.
    share: f64,
}

impl<'a> Context<'a> {
    pub fn new(monitor: Option<&'a Monitor>) -> Self {
        let inline = monitor.is_some_and(|monitor| monitor.inline);
        Self { monitor, threads: if inline { 1 } else { rayon::current_num_threads() }, share: 1.0 }
    }

    pub fn check(self) -> Result<()> {
        match self.monitor {
            Some(monitor) if monitor.cancelled.load(Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    pub fn trace(self) -> Option<&'a Trace> {
        self.monitor?.trace.as_ref()
    }

    /// The context of a subtask that makes up `fraction` of this one.
    pub fn part(self, fraction: f64) -> Self {
        Self { share: self.share * fraction, ..self }
    }

    /// Reports this task as done.
    pub fn finish(self) {
        if let Some(monitor) = self.monitor {
            monitor.done.update(Relaxed, Relaxed, |done| done.saturating_add((self.share * WHOLE) as u64));
        }
    }

    pub fn serial(self) -> Self {
        Self { threads: 1, ..self }
    }

    /// Gives up the other threads when there are few elements to work on.
    pub fn sized(self, elements: usize) -> Self {
        if elements < SIZES.parallel_elements { self.serial() } else { self }
    }

    /// The same for work that is priced at so many nanoseconds.
    pub fn priced(self, nanoseconds: f64) -> Self {
        if nanoseconds < SIZES.parallel_nanoseconds as f64 { self.serial() } else { self }
    }

    pub fn join<A: Send, B: Send>(
        self,
        first: impl FnOnce() -> Result<A> + Send,
        second: impl FnOnce() -> Result<B> + Send,
    ) -> Result<(A, B)> {
        if self.threads == 1 {
            return Ok((first()?, second()?));
        }
        let (mut a, mut b) = (Err(Error::Cancelled), Err(Error::Cancelled));
        let (mut first, mut second) = (Some(first), Some(second));
        join(&mut || first.take().into_iter().for_each(|task| a = task()), &mut || {
            second.take().into_iter().for_each(|task| b = task());
        });
        Ok((a?, b?))
    }

    /// Runs `task` on every item, in parallel, and keeps their order.
    pub fn map<T: Send, R: Send>(
        self,
        items: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let mut items = items.into_iter();
        let slots = slots(&mut || items.next());
        self.gather(slots.len(), &|i| task(take(&slots[i])?))
    }

    /// The results of `task` at each index. Apart from `map`, it is compiled per type rather than per caller.
    #[inline(never)]
    fn gather<R: Send>(self, len: usize, task: &(dyn Fn(usize) -> Result<R> + Sync)) -> Result<Vec<R>> {
        let mut slots = Vec::new();
        slots.resize_with(len, || Mutex::new(None));
        self.each(0..len, &|i| *slots[i].lock().unwrap_or_else(PoisonError::into_inner) = Some(task(i)));
        self.check()?;
        let mut results = Vec::with_capacity(len);
        for slot in &mut slots {
            results.push(slot.get_mut().ok().and_then(Option::take).ok_or(Error::Cancelled)??);
        }
        Ok(results)
    }

    /// Calls `task` with each index, until the run is cancelled.
    fn each(self, mut indices: Range<usize>, task: &(dyn Fn(usize) + Sync)) {
        if self.threads > 1 && indices.len() > 1 {
            let middle = indices.start.midpoint(indices.end);
            return join(&mut || self.each(indices.start..middle, task), &mut || self.each(middle..indices.end, task));
        }
        while let (Some(i), Ok(())) = (indices.next(), self.check()) {
            task(i);
        }
    }

    /// Runs `task(offset, chunk)` over the chunks of a long slice.
    pub fn for_chunks<T: Send>(self, slice: &mut [T], task: impl Fn(usize, &mut [T]) + Sync) -> Result<()> {
        const CHUNK: usize = 1 << 15;
        let context = if slice.len() > CHUNK { self } else { self.serial() };
        context.map(slice.chunks_mut(CHUNK).enumerate(), |(i, chunk)| {
            task(i * CHUNK, chunk);
            Ok(())
        })?;
        Ok(())
    }

    /// `[element(0), .., element(len - 1)]`, made in parallel.
    pub fn tabulate<T: Default + Send>(self, len: usize, element: impl Fn(usize) -> T + Sync) -> Result<Vec<T>> {
        self.build(len, &|start, slots| slots.iter_mut().enumerate().for_each(|(i, slot)| *slot = element(start + i)))
    }

    /// A table of zeros. A large one is cleared on all threads.
    pub fn zeros(self, len: usize) -> Result<Vec<f64>> {
        if self.threads == 1 || len < 32 * PARALLEL_ELEMENTS { Ok(vec![0.0; len]) } else { self.build(len, &|_, _| ()) }
    }

    /// A table whose blocks are made by `fill(offset, block)`. Unlike a table of zeros, it is written only once.
    pub fn build<T: Default + Send>(self, len: usize, fill: &(dyn Fn(usize, &mut [T]) + Sync)) -> Result<Vec<T>> {
        const BLOCK: usize = 256;
        const BETWEEN_CHECKS: usize = 1 << 14;
        if len < 4 * PARALLEL_ELEMENTS {
            let mut table: Vec<_> = std::iter::repeat_with(T::default).take(len).collect();
            fill(0, &mut table);
            return self.check().map(|()| table);
        }
        let block = |index: usize| {
            let mut slots: [T; BLOCK] = std::array::from_fn(|_| T::default());
            fill(index * BLOCK, &mut slots[..BLOCK.min(len - index * BLOCK)]);
            slots
        };
        let mut table = Vec::with_capacity(len.div_ceil(BLOCK));
        for range in blocks(0..len.div_ceil(BLOCK), BETWEEN_CHECKS) {
            self.check()?;
            if self.threads > 1 {
                table.par_extend(range.into_par_iter().with_min_len(PARALLEL_ELEMENTS / BLOCK).map(block));
            } else {
                table.extend(range.map(block));
            }
        }
        let mut table = table.into_flattened();
        table.truncate(len);
        Ok(table)
    }
}

/// Puts each item where any one thread can [`take`] it.
#[inline(never)]
fn slots<T>(next: &mut dyn FnMut() -> Option<T>) -> Vec<Mutex<Option<T>>> {
    let mut slots = Vec::new();
    while let Some(item) = next() {
        slots.push(Mutex::new(Some(item)));
    }
    slots
}

#[inline(never)]
fn take<T>(slot: &Mutex<Option<T>>) -> Result<T> {
    slot.lock().unwrap_or_else(PoisonError::into_inner).take().ok_or(Error::Cancelled)
}

/// Takes its tasks by reference, so that rayon is compiled once rather than for every caller.
#[inline(never)]
fn join(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

/// Cuts a range into pieces of `size`, and a shorter last one.
pub fn blocks(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let end = range.end;
    range.step_by(size).map(move |start| start..end.min(start + size))
}

/// Cuts `0..len` into `count` nearly equal pieces.
pub fn shares(len: usize, count: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    (0..count).map(move |i| len * i / count..len * (i + 1) / count)
}
