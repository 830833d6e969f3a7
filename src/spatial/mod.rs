//! Spatial price equilibrium.
