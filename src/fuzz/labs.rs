//! Lab files, through to the validation of their routers.

use std::path::Path;

use super::Target;
use crate::cli::Judge;
use crate::datastore::Caller;
use crate::lab::{Design, Plan};
use crate::limits::Limits;
use crate::schema::Schema;
use crate::text;
use crate::tree::Tree;

/// Has most extensions on at once.
pub const EXTENSIONS: &str = include_str!("extensions.yaml");

pub const LABS: [&str; 13] = [
    EXTENSIONS,
    include_str!("signed.yaml"),
    include_str!("../../examples/labs/area-check.yaml"),
    include_str!("../../examples/labs/auto-configuration.yaml"),
    include_str!("../../examples/labs/backbone.yaml"),
    include_str!("../../examples/labs/black-hole-avoidance.yaml"),
    include_str!("../../examples/labs/computed-multicast.yaml"),
    include_str!("../../examples/labs/controller-flooding.yaml"),
    include_str!("../../examples/labs/geo-coordinates.yaml"),
    include_str!("../../examples/labs/inter-as.yaml"),
    include_str!("../../examples/labs/multi-instance.yaml"),
    include_str!("../../examples/labs/spine-leaf.yaml"),
    include_str!("../../examples/labs/srv6.yaml"),
];

pub struct Labs(pub Judge);

impl Target for Labs {
    fn seeds(&self) -> Vec<Vec<u8>> {
        LABS.map(Vec::from).into()
    }

    fn run(&self, input: &[u8]) -> bool {
        let Some(plan) = text::decode(input).ok().and_then(|text| plan(&text)) else {
            return false;
        };
        plan.wires();
        // Validation is slow, and no router is special.
        let datastore = &self.0.datastore;
        let first = plan.routers[0].tree(datastore.root());
        (first.and_then(|tree| datastore.validate_tree(&Caller::server(), tree))).is_ok()
    }
}

/// `None` also for a lab that names files, which a fuzzer must not choose.
pub fn plan(text: &str) -> Option<Plan> {
    let design = Design::parse(Path::new("lab.yaml"), text).ok();
    let design = design.filter(|design| !design.names_files())?;
    (design.plan(Schema::embedded().root(), &Limits::default())).ok()
}

/// The configuration of the first router of one of [`LABS`].
pub fn configuration(lab: &str) -> Tree {
    let root = Schema::embedded().root();
    plan(lab).unwrap().routers[0].tree(root).unwrap()
}

#[test]
fn a_lab_that_names_a_file_is_not_planned() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "{}").unwrap();
    let lab = format!("all: {{config: {:?}}}\nrouters: [a]", file.path());
    let design = Design::parse(Path::new("lab.yaml"), &lab).unwrap();
    assert!((design.plan(Schema::embedded().root(), &Limits::default())).is_ok());
    assert!(plan(&lab).is_none());
}
