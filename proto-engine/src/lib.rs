//! IS-IS with no I/O and no clock.
