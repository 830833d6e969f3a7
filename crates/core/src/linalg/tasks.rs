//! The way to rayon's threads.
//!
//! Work reaches rayon as trait objects. Each generic call of rayon compiles its whole scheduler
//! anew, and a crate full of them takes minutes longer to build.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::stop::{self, Flag};
use super::trace::Region;

/// Runs two closures, in parallel if a thread is free.
pub fn join<A: Send, B: Send>(
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut a, mut b, mut first, mut second) = (Some(a), Some(b), None, None);
    both(&mut || first = a.take().map(|a| a()), &mut || {
        second = b.take().map(|b| b())
    });
    first.zip(second).expect("both closures have run")
}

#[inline(never)]
fn both(a: &mut (dyn FnMut() + Send), b: &mut (dyn FnMut() + Send)) {
    if Region::is_wanted() {
        let region = Region::open();
        region.run(a);
        return region.run(b);
    }
    // A thread that waits here may take up other work, which is not under this flag.
    let flag = Flag::current();
    Flag::NONE.over(|| rayon::join(|| flag.over(a), || flag.over(b)));
}

/// Calls `next` on so many threads, until it finds nothing to do.
#[inline(never)]
fn drain(threads: usize, next: &(dyn Fn() -> bool + Sync)) {
    if threads > 1 {
        let half = threads / 2;
        return both(&mut || drain(threads - half, next), &mut || {
            drain(half, next)
        });
    }
    while next() {}
}

/// Has `next` called until it has done all items, of which there are at most so many.
#[inline(never)]
fn share(items: usize, next: &(dyn Fn() -> bool + Sync)) {
    match items > 1 && Region::is_wanted() {
        true => Region::open().run_while(next),
        false => drain(rayon::current_num_threads().min(items), next),
    }
}

/// Calls `f` on every item. Threads take one item at a time, so each should be worth microseconds.
pub fn each<I: IntoIterator<IntoIter: Send>>(items: I, f: impl Fn(I::Item) + Sync) {
    let queue = items.into_iter();
    let most = queue.size_hint().1.unwrap_or(usize::MAX);
    let queue = Mutex::new(queue);
    share(most, &|| {
        let item = lock(&queue).next();
        item.inspect(|_| stop::poll()).map(&f).is_some()
    });
}

/// Like [`each`] if `is_parallel`, and otherwise a plain loop. Returns the first item's error.
pub fn try_each<I: IntoIterator<IntoIter: Send>, E: Send>(
    is_parallel: bool,
    items: I,
    f: impl Fn(I::Item) -> Result<(), E> + Sync,
) -> Result<(), E> {
    if !is_parallel {
        return items.into_iter().try_for_each(f);
    }
    let first: Mutex<Option<(usize, E)>> = Mutex::default();
    each(items.into_iter().enumerate(), |(index, item)| {
        if let Err(error) = f(item) {
            let mut first = lock(&first);
            if first.as_ref().is_none_or(|first| index < first.0) {
                *first = Some((index, error));
            }
        }
    });
    lock(&first).take().map_or(Ok(()), |first| Err(first.1))
}

/// Like [`each`], and returns the results in the order of the items.
pub fn map<I, T: Send>(items: I, f: impl Fn(I::Item) -> T + Sync) -> Vec<T>
where
    I: IntoIterator<IntoIter: ExactSizeIterator + Send>,
{
    let items = items.into_iter();
    let mut results: Vec<Option<T>> = (0..items.len()).map(|_| None).collect();
    each(items.zip(&mut results), |(item, result)| {
        *result = Some(f(item))
    });
    results.into_iter().flatten().collect()
}

/// Like [`map`], but starts the heaviest items first, so that the threads end together.
pub fn map_heaviest_first<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    weight: impl Fn(&I) -> usize,
    f: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    let mut queue = Vec::from_iter(items.into_iter().enumerate());
    queue.sort_by_key(|(_, item)| std::cmp::Reverse(weight(item)));
    let mut results = map(queue, |(index, item)| (index, f(item)));
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}

/// Has this thread `take` what is made of each item, in order, while others `make` the next.
pub fn overlap<I: Send, T: Send, E: Send>(
    items: impl IntoIterator<Item = I>,
    make: impl Fn(I) -> T + Sync,
    mut take: impl FnMut(T) -> Result<(), E> + Send,
) -> Result<(), E> {
    let mut made = None;
    for item in items {
        let (taken, next) = join(|| made.take().map(&mut take), || make(item));
        taken.transpose()?;
        made = Some(next);
    }
    made.map_or(Ok(()), take)
}

/// Frees many small allocations on all threads.
pub fn free<T: Default + Send>(mut items: Vec<T>) {
    each(items.chunks_mut(256), |items| items.fill_with(T::default));
}

/// Work space that threads borrow and give back, so that there is at most one for each.
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Pool<T> {
    pub fn with<R>(&self, make: impl FnOnce() -> T, work: impl FnOnce(&mut T) -> R) -> R {
        let idle = lock(&self.0).pop();
        let mut space = idle.unwrap_or_else(make);
        let result = work(&mut space);
        lock(&self.0).push(space);
        result
    }

    /// All that has been made.
    pub fn all(&mut self) -> &mut [T] {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A panic reaches the caller through rayon, so a poisoned lock need not report it again.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlapped_items_are_taken_in_order_until_one_fails() {
        for (len, expected) in [(0, Ok(())), (1, Ok(())), (6, Err(25)), (9, Err(25))] {
            let mut taken = Vec::new();
            let take = |square| {
                taken.push(square);
                if square < 25 { Ok(()) } else { Err(square) }
            };
            assert_eq!(overlap(0..len, |k: usize| k * k, take), expected);
            assert_eq!(taken, [0, 1, 4, 9, 16, 25][..len.min(6)]);
        }
    }
}
