//! Locking.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// No state here is left half changed by a panic in a host's callback, so poison is ignored.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
