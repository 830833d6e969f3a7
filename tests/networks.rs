//! Real road networks.
