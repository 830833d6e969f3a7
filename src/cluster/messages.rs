//! What the reductions and broadcasts between ranks have cost this one, waiting included.

#[derive(Clone, Copy, Default)]
pub(crate) struct Messages {
    pub count: u64,
    pub bytes: u64,
    pub broadcast_bytes: u64,
    pub seconds: f64,
}
