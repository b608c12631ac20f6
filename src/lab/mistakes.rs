//! What is wrong in a lab file, and where.

use std::collections::BTreeMap;
use std::fmt;

/// Reading stops here, since a hint can cost a look at every name of the file.
const MOST_NOTED: usize = 100;

/// A line and a column, both from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(pub usize, pub usize);

#[derive(Debug)]
pub struct Mistake {
    place: Place,
    message: String,
}

pub type Result<T> = std::result::Result<T, Mistake>;

/// The first at each place: many routers can share one line.
#[derive(Default)]
pub struct Mistakes {
    messages: BTreeMap<Place, String>,
    noted: usize,
}

impl Place {
    pub fn mistake(self, message: impl Into<String>) -> Mistake {
        Mistake {
            place: self,
            message: message.into(),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.0, self.1)
    }
}

impl Mistakes {
    /// What `read` gives, or else a line for each mistake that it notes or returns.
    pub fn gather<T>(source: &str, read: impl FnOnce(&mut Self) -> Result<T>) -> anyhow::Result<T> {
        let mut mistakes = Self::default();
        match read(&mut mistakes) {
            Ok(found) if mistakes.noted == 0 => return Ok(found),
            Ok(_) => {}
            Err(last) => mistakes.add(last),
        }
        let line = |(place, message)| format!("{source}:{place}: {message}");
        anyhow::bail!(Vec::from_iter(mistakes.messages.into_iter().map(line)).join("\n"))
    }

    /// Keeps the mistake of `outcome` so that reading can go on, or hands back one too many.
    pub fn note<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(mistake) if self.noted < MOST_NOTED => {
                self.add(mistake);
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    fn add(&mut self, Mistake { place, message }: Mistake) {
        self.noted += 1;
        self.messages.entry(place).or_insert(message);
    }
}
