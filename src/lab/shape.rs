//! The topologies that `--generate` names.

use std::fmt;
use std::str::FromStr;

use super::topology::{MAX_LINKS, MAX_ROUTERS};

/// A topology of at least two routers, which are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Ring(usize),
    /// Numbered row by row.
    Grid {
        rows: usize,
        columns: usize,
    },
    /// Every spine is joined to every leaf. The spines are numbered first.
    Clos {
        spines: usize,
        leaves: usize,
    },
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ShapeError {
    #[error("expected ring:N, grid:RxC or clos:SxL, such as ring:4 or grid:3x5")]
    Syntax,
    #[error("{0:?} is not a whole number above zero")]
    Size(String),
    #[error("a lab needs at least 2 routers")]
    TooSmall,
    #[error("the limit is {MAX_ROUTERS} routers and {MAX_LINKS} links")]
    TooLarge,
}

impl Shape {
    pub fn routers(self) -> usize {
        match self {
            Self::Ring(size) => size,
            Self::Grid { rows, columns } => rows * columns,
            Self::Clos { spines, leaves } => spines + leaves,
        }
    }

    /// The pairs of routers that are joined, each pair once.
    pub fn links(self) -> Box<dyn Iterator<Item = [usize; 2]>> {
        let count = self.routers();
        match self {
            Self::Ring(2) => Box::new([[0, 1]].into_iter()),
            Self::Ring(_) => Box::new((0..count).map(move |i| [i, (i + 1) % count])),
            Self::Grid { columns, .. } => Box::new((0..count).flat_map(move |i| {
                let right = ((i + 1) % columns != 0).then_some([i, i + 1]);
                let below = (i + columns < count).then_some([i, i + columns]);
                right.into_iter().chain(below)
            })),
            Self::Clos { spines, .. } => Box::new(
                (0..spines).flat_map(move |spine| (spines..count).map(move |leaf| [spine, leaf])),
            ),
        }
    }
}

impl FromStr for Shape {
    type Err = ShapeError;

    fn from_str(text: &str) -> Result<Self, ShapeError> {
        let (kind, sizes) = text.split_once(':').ok_or(ShapeError::Syntax)?;
        let shape = match (kind, sizes.split_once('x')) {
            ("ring", None) => Self::Ring(size(sizes)?),
            ("grid", Some((a, b))) => Self::Grid {
                rows: size(a)?,
                columns: size(b)?,
            },
            ("clos", Some((a, b))) => Self::Clos {
                spines: size(a)?,
                leaves: size(b)?,
            },
            _ => return Err(ShapeError::Syntax),
        };
        match shape.routers() {
            ..2 => Err(ShapeError::TooSmall),
            2..=MAX_ROUTERS if shape.links().nth(MAX_LINKS).is_none() => Ok(shape),
            _ => Err(ShapeError::TooLarge),
        }
    }
}

fn size(text: &str) -> Result<usize, ShapeError> {
    match text.parse() {
        Ok(size @ 1..=MAX_ROUTERS) => Ok(size),
        Ok(1..) => Err(ShapeError::TooLarge),
        Err(error) if *error.kind() == std::num::IntErrorKind::PosOverflow => {
            Err(ShapeError::TooLarge)
        }
        _ => Err(ShapeError::Size(text.to_owned())),
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ring(size) => write!(f, "ring:{size}"),
            Self::Grid { rows, columns } => write!(f, "grid:{rows}x{columns}"),
            Self::Clos { spines, leaves } => write!(f, "clos:{spines}x{leaves}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn links(text: &str) -> Vec<[usize; 2]> {
        text.parse::<Shape>().unwrap().links().collect()
    }

    #[test]
    fn shapes_have_their_links() {
        assert_eq!(links("ring:2"), [[0, 1]]);
        assert_eq!(links("ring:3"), [[0, 1], [1, 2], [2, 0]]);
        assert_eq!(links("grid:3x1"), [[0, 1], [1, 2]]);
        assert_eq!(
            links("grid:2x3"),
            [[0, 1], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [4, 5]]
        );
        assert_eq!(links("clos:2x2"), [[0, 2], [0, 3], [1, 2], [1, 3]]);
    }

    #[test]
    fn a_bad_shape_says_what_is_wrong() {
        for (text, error) in [
            ("ring", ShapeError::Syntax),
            ("star:4", ShapeError::Syntax),
            ("grid:4", ShapeError::Syntax),
            ("clos:0x4", ShapeError::Size("0".into())),
            ("grid:2x2x2", ShapeError::Size("2x2".into())),
            ("grid:1x1", ShapeError::TooSmall),
            ("grid:101x100", ShapeError::TooLarge),
            ("clos:400x400", ShapeError::TooLarge),
            ("ring:99999999999999999999999", ShapeError::TooLarge),
        ] {
            assert_eq!(text.parse::<Shape>(), Err(error), "{text}");
        }
    }
}
