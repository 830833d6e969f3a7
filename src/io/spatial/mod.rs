//! Files of spatial price problems and results.
