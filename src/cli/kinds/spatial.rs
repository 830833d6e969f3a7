//! Spatial price problems on the command line.
