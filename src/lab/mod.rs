//! Plans a network of virtual routers: their names, links, addresses and first configuration.

mod config;
mod faults;
mod file;
#[cfg(any(test, feature = "fuzz"))]
mod inspection;
mod mistakes;
mod overlay;
mod progress;
mod rebuild;
mod shape;
mod topology;
mod yaml;

use std::iter::zip;
use std::net::Ipv4Addr;
use std::path::Path as FilePath;

use anyhow::{Result, anyhow};
use ipnet::Ipv4Net;
use sha2::{Digest, Sha256};

use self::config::{Configurer, Interface};
pub use self::faults::Faults;
use self::mistakes::{Mistakes, Place};
pub use self::progress::report_progress;
pub use self::rebuild::rebuild;
pub use self::shape::Shape;
use self::topology::Topology;
use crate::datastore::{Caller, Datastore, EditOptions, Target};
use crate::host::{Jack, Wires};
use crate::limits::Limits;
use crate::schema::SchemaNode;
use crate::tree::sink::to_string;
use crate::tree::{Edit, Format, Path, Writer};

/// Each link takes the next /31 from here.
const LINK_SUBNETS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 0);
/// Each LAN takes the next /24 from here.
const LAN_SUBNETS: Ipv4Addr = Ipv4Addr::new(10, 128, 0, 0);

/// A lab that is not yet checked against the schema.
pub struct Design {
    topology: Topology,
    /// Names it in messages and in the history. Files that it names are beside this.
    source: String,
    shape: Option<Shape>,
}

/// The routers of a lab and the links between them, both in the order of their numbers.
pub struct Plan {
    pub routers: Vec<PlannedRouter>,
    pub links: Vec<PlannedLink>,
    /// A name for the directory of its stores. A configuration that was made for one lab would not
    /// fit another, so a lab that differs in anything has another name.
    pub directory: String,
    source: String,
}

pub struct PlannedRouter {
    pub name: String,
    /// That of the instance `core`, if there is one.
    pub system_id: Option<String>,
    pub loopback: Ipv4Addr,
    place: Place,
    edits: Vec<Edit>,
    /// Where each node of the edits was written.
    places: Vec<(Path, Place)>,
}

#[derive(Clone, Debug)]
pub struct PlannedLink {
    pub name: String,
    is_lan: bool,
    ends: Vec<Jack>,
}

impl Design {
    pub fn generate(shape: Shape) -> Self {
        Self {
            topology: Topology::generate(shape),
            source: shape.to_string(),
            shape: Some(shape),
        }
    }

    /// Reads `text`, which is that of a lab file and came from `source`.
    pub fn parse(source: &FilePath, text: &str) -> Result<Self> {
        let source = source.display().to_string();
        Ok(Self {
            topology: Mistakes::gather(&source, |mistakes| file::parse(text, mistakes))?,
            source,
            shape: None,
        })
    }

    pub fn routers(&self) -> usize {
        self.topology.routers.len()
    }

    pub fn plan(self, root: SchemaNode, limits: &Limits) -> Result<Plan> {
        let file = FilePath::new(&self.source);
        let configurer = Configurer {
            root,
            limits,
            directory: file.parent().unwrap_or(file),
        };
        let (mut routers, mut digest) = (Vec::new(), Sha256::new());
        Mistakes::gather(&self.source, |mistakes| {
            for (number, (router, links)) in
                (1..).zip(zip(&self.topology.routers, self.interfaces()))
            {
                let planned = configurer.plan(router, number, &links, mistakes);
                if let Some((planned, tree)) = mistakes.note(planned)? {
                    let json = to_string(Format::Json, |sink| Writer::copy(&tree, sink));
                    digest.update(format!("{} {{{json}}}", planned.name));
                    routers.push(planned);
                }
            }
            Ok(())
        })?;
        // Users' edits are stored under this name, so a later release must arrive at the same one.
        let directory = match self.shape {
            Some(shape) => shape.to_string().replace(':', "-"),
            None => {
                let stem = file.file_stem().unwrap_or_default().display();
                let [a, b, c, d, ..]: [u8; 32] = digest.finalize().into();
                format!("{stem}-{:08x}", u32::from_be_bytes([a, b, c, d]))
            }
        };
        Ok(Plan {
            routers,
            links: self.topology.links.iter().map(PlannedLink::new).collect(),
            directory,
            source: self.source,
        })
    }

    /// Those of each router, with their addresses.
    fn interfaces(&self) -> Vec<Vec<Interface<'_>>> {
        let mut interfaces = Vec::from_iter(self.topology.routers.iter().map(|_| Vec::new()));
        let (mut links, mut lans) = (LINK_SUBNETS, plus(LAN_SUBNETS, 1));
        for link in &self.topology.links {
            let (first, length) = match link.is_lan {
                true => (&mut lans, 24),
                false => (&mut links, 31),
            };
            for (index, end) in link.ends.iter().enumerate() {
                interfaces[end.router].push(Interface {
                    end,
                    is_lan: link.is_lan,
                    address: Ipv4Net::new_assert(plus(*first, index), length),
                });
            }
            *first = plus(*first, 1 << (32 - length));
        }
        interfaces
    }
}

impl Plan {
    pub fn wires(&self) -> Wires {
        let mut wires = Wires::default();
        for router in &self.routers {
            wires.add_router(router.name.clone());
        }
        for link in &self.links {
            wires.connect(&link.ends);
        }
        wires
    }

    /// Gives a router its first configuration, unless its store has had a commit.
    pub fn configure(&self, router: &PlannedRouter, datastore: &Datastore) -> Result<()> {
        if datastore.revision().id != 0 {
            return Ok(());
        }
        let options = EditOptions {
            comment: Some(format!("loaded from {}", self.source)),
            ..EditOptions::default()
        };
        let outcome = datastore.edit(&Caller::server(), Target::Running, &options, |draft| {
            (router.edits.iter()).try_for_each(|edit| draft.apply(edit.clone()))
        });
        outcome.map_err(|errors| {
            let lines = errors.split().map(|error| match &error.path {
                Some(path) => format!("{}:{}: {error}", self.source, router.place_of(path)),
                None => error.to_string(),
            });
            anyhow!(Vec::from_iter(lines).join("\n"))
        })
    }
}

impl PlannedLink {
    fn new(link: &topology::Link) -> Self {
        let megabits = |bits: u64| u32::try_from(bits.div_ceil(1_000_000)).unwrap_or(u32::MAX);
        let jack = |end: &topology::End| Jack {
            router: end.router,
            interface: end.interface.as_str().into(),
            speed: end.bandwidth.map(megabits),
        };
        Self {
            name: link.name.clone(),
            is_lan: link.is_lan,
            ends: link.ends.iter().map(jack).collect(),
        }
    }
}

fn plus(address: Ipv4Addr, count: usize) -> Ipv4Addr {
    Ipv4Addr::from_bits(address.to_bits() + count as u32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schema::Schema;

    #[test]
    fn loopbacks_count_on_past_255() {
        let plan = Design::generate(Shape::Ring(300))
            .plan(Schema::embedded().root(), &Limits::default())
            .unwrap();
        let loopbacks = [0, 254, 255, 299].map(|i| plan.routers[i].loopback.to_string());
        assert_eq!(
            loopbacks,
            ["10.255.0.1", "10.255.0.255", "10.255.1.0", "10.255.1.44"]
        );
    }
}
