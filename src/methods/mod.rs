//! The methods: each is parameters, a state and one step.
