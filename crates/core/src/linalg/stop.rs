//! Abandoning work in the middle of a pass.
//!
//! An attempt runs work under a [`Flag`], which follows it to whatever threads `tasks` gives it.
//! Once the flag is raised, the next [`poll`] unwinds to the attempt. Every parallel loop polls
//! before each item, so a pass needs no code for this unless its items are long. What the work was
//! changing is left half done, and must not be used again.
//!
//! Within an attempt, ranks vote before each reduction, and so all leave at the same one.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

thread_local! {
    static CURRENT: RefCell<Flag> = const { RefCell::new(Flag::NONE) };
}

/// Raised by one thread to stop the work of others.
#[derive(Clone)]
pub struct Flag(Option<Arc<AtomicBool>>);

/// What unwinds.
struct Abandoned {
    /// Whether the other ranks know.
    by_all: bool,
}

impl Flag {
    /// The flag of work that nothing stops.
    pub const NONE: Self = Self(None);

    pub fn lowered() -> Self {
        Self(Some(Arc::default()))
    }

    /// The flag of the work on this thread.
    pub fn current() -> Self {
        CURRENT.with_borrow(Self::clone)
    }

    pub fn raise(&self) {
        if let Some(flag) = &self.0 {
            flag.store(true, Relaxed);
        }
    }

    /// Like [`poll`], on any thread.
    pub fn poll(&self) {
        if cfg!(panic = "unwind") && self.0.as_ref().is_some_and(|flag| flag.load(Relaxed)) {
            resume_unwind(Box::new(Abandoned { by_all: false }));
        }
    }

    /// Makes this the current flag during `work`.
    pub fn over<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Restore(Flag);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(std::mem::replace(&mut self.0, Flag::NONE));
            }
        }
        let _restore = Restore(CURRENT.replace(self.clone()));
        work()
    }
}

/// Leaves the work on this thread if its flag is raised.
pub fn poll() {
    CURRENT.with_borrow(Flag::poll);
}

/// Runs `work`, unless it is abandoned. `any_left` tells the other ranks whether this one has left
/// it, and learns whether any has.
pub(super) fn attempt<T>(
    flag: &Flag,
    any_left: impl Fn(bool) -> bool,
    work: impl FnOnce() -> T,
) -> Option<T> {
    match catch_unwind(AssertUnwindSafe(|| flag.over(work))) {
        Ok(done) => (!any_left(false)).then_some(done),
        Err(cause) => {
            let abandoned = cause.downcast::<Abandoned>();
            if !abandoned
                .unwrap_or_else(|panic| resume_unwind(panic))
                .by_all
            {
                any_left(true);
            }
            None
        }
    }
}

/// Follows any rank that has left the attempt, since it will not come to the next reduction.
pub(super) fn keep_in_step(any_left: impl Fn(bool) -> bool) {
    if CURRENT.with_borrow(|flag| flag.0.is_some()) && any_left(false) {
        resume_unwind(Box::new(Abandoned { by_all: true }));
    }
}
