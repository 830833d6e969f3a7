//! What the caller asks of a solve.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::error::require;
use crate::{Error, Result};

/// The most threads that a solve will start.
const MAX_THREADS: usize = 4096;

/// The method, the accuracy and the limits of a solve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The method's name. The default, `auto`, is the fastest that is valid for the problem.
    pub method: String,
    /// The method's parameters by name. Those left out keep their defaults.
    pub parameters: BTreeMap<String, String>,
    /// The bound on the error of the whole, unscaled problem. The default is 1e-6.
    pub tolerance: f64,
    /// The number of threads. The default is the current rayon pool. The result is the same.
    pub threads: Option<usize>,
    /// The most time to spend. The default is no limit.
    pub time_limit: Option<Duration>,
    /// The most iterations. The default is no limit.
    pub max_iterations: Option<u64>,
    /// The most evaluations of the operator. The default is no limit.
    pub max_evaluations: Option<u64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: "auto".into(),
            parameters: BTreeMap::new(),
            tolerance: 1e-6,
            threads: None,
            time_limit: None,
            max_iterations: None,
            max_evaluations: None,
        }
    }
}

impl Settings {
    /// Sets the method by name.
    pub fn method(mut self, name: &str) -> Self {
        self.method = name.into();
        self
    }

    /// Sets one parameter of the method.
    pub fn parameter(mut self, name: &str, value: impl ToString) -> Self {
        self.parameters.insert(name.into(), value.to_string());
        self
    }

    /// Sets the bound on the error.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Sets the number of threads.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Sets the most time to spend.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Sets the most iterations.
    pub fn max_iterations(mut self, iterations: u64) -> Self {
        self.max_iterations = Some(iterations);
        self
    }

    /// Sets the most evaluations of the operator.
    pub fn max_evaluations(mut self, evaluations: u64) -> Self {
        self.max_evaluations = Some(evaluations);
        self
    }

    #[doc(hidden)]
    pub fn validate(&self) -> Result<()> {
        require!(
            self.tolerance > 0.0 && self.tolerance.is_finite(),
            "the tolerance must be a positive number, not {}",
            self.tolerance
        );
        let threads = self.threads.unwrap_or(1);
        require!(
            (1..=MAX_THREADS).contains(&threads),
            "the number of threads must be from 1 to {MAX_THREADS}, not {threads}"
        );
        Ok(())
    }

    /// Validates the settings and runs `work` on their threads.
    ///
    /// Entering the pool once spares each parallel pass a hand-over between threads.
    #[doc(hidden)]
    pub fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.validate()?;
        let in_pool = rayon::current_thread_index().is_some();
        match self.threads {
            Some(threads) if !(in_pool && threads == rayon::current_num_threads()) => {
                rayon::ThreadPoolBuilder::new()
                    .num_threads(threads)
                    .build()
                    .map_err(|e| Error::System(format!("cannot start {threads} threads: {e}")))?
                    .install(work)
            }
            _ => rayon::scope(|_| work()),
        }
    }
}
