//! One solve on several ranks.
