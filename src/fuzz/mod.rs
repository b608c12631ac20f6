//! Fuzz targets for the project's own parsers, which `scripts/fuzz` runs. A finding is a panic.

mod bfd;
mod captures;
mod edits;
mod filters;
mod framing;
#[cfg(all(feature = "fuzz", not(test)))]
mod fuzzer;
mod labs;
mod patches;
mod pdus;
mod scene;
mod urls;

use crate::cli::Judge;
use crate::datastore::Settings;
use crate::schema::Schema;

trait Target {
    /// Good inputs, from which the fuzzer starts.
    fn seeds(&self) -> Vec<Vec<u8>>;

    /// Returns whether the input got through every stage.
    fn run(&self, input: &[u8]) -> bool;
}

fn target(name: &str) -> Option<Box<dyn Target>> {
    Some(match name {
        "pdus" => Box::new(pdus::Pdus::new()),
        "bfd" => Box::new(bfd::Packets),
        "captures" => Box::new(captures::Captures),
        "framing" => Box::new(framing::Streams),
        "edits" => Box::new(edits::Edits::new()),
        "urls" => Box::new(urls::Urls::new()),
        "patches" => Box::new(patches::Patches::new()),
        "filters" => Box::new(filters::Filters::new()),
        "labs" => Box::new(labs::Labs(judge())),
        _ => return None,
    })
}

fn judge() -> Judge {
    Judge::new(Schema::embedded(), Settings::default()).unwrap()
}

#[cfg(test)]
mod tests {
    /// The fuzzer would get little further than seeds that are refused.
    fn takes_its_seeds(name: &str) {
        let target = super::target(name).unwrap();
        let seeds = target.seeds();
        assert!(!seeds.is_empty());
        for seed in seeds {
            assert!(target.run(&seed), "{}", seed.escape_ascii());
        }
        assert!(!target.run(b"\0\0\0\0\0\0"));
    }

    macro_rules! tests {
        ($($name:ident),*) => {$(
            #[test]
            fn $name() {
                takes_its_seeds(stringify!($name));
            }
        )*};
    }

    tests!(
        pdus, bfd, captures, framing, edits, patches, urls, filters, labs
    );
}
