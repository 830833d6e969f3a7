//! Spatial price problems.
