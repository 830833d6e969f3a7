//! Signals that ask a solve to stop.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
use signal_hook::iterator::Signals;

use crate::cli::terminal;
use equilibra_core::{Error, Result};

/// Launchers may deliver one signal twice. A person's second Ctrl-C comes later than this.
const ECHO: Duration = Duration::from_millis(500);

/// A flag that SIGINT, SIGTERM and SIGUSR1 raise. A second SIGINT ends the process at once.
pub(super) fn listen() -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    let install = || {
        for signal in [SIGINT, SIGTERM, SIGUSR1] {
            signal_hook::flag::register(signal, stop.clone())?;
        }
        let mut interrupts = Signals::new([SIGINT])?;
        std::thread::Builder::new().spawn(move || {
            interrupts.forever().next();
            let first = Instant::now();
            terminal::log("\nStopping at the next safe point. Press Ctrl-C again to quit now.");
            if interrupts.forever().any(|_| first.elapsed() > ECHO) {
                let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
            }
        })
    };
    install().map_err(|cause| Error::System(format!("cannot listen for signals: {cause}")))?;
    Ok(stop)
}
