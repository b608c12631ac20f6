//! XML and JSON: as a whole configuration for `osiris check`, and as an edit of a router's.

use super::labs::{EXTENSIONS, LABS, configuration};
use super::{Target, judge};
use crate::cli::Judge;
use crate::datastore::{Caller, EditOptions, Target::Running};
use crate::tree::sink::to_string;
use crate::tree::{Element, Error, Format, Operation, Writer};

const OPERATIONS: &str = r#"<config xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">
<interface nc:operation="replace"><name>lo</name><description nc:operation="remove"/>
<type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:softwareLoopback</type>
</interface></interfaces></config>"#;

pub struct Edits {
    empty: Judge,
    configured: Judge,
}

impl Edits {
    pub fn new() -> Self {
        let (configured, tree) = (judge(), configuration(EXTENSIONS));
        let options = EditOptions::default();
        (configured
            .datastore
            .set(&Caller::server(), Running, tree, &options))
        .unwrap();
        Self {
            empty: judge(),
            configured,
        }
    }
}

impl Target for Edits {
    fn seeds(&self) -> Vec<Vec<u8>> {
        let mut seeds = vec![OPERATIONS.into()];
        for tree in LABS.map(configuration) {
            let text = |format| to_string(format, |sink| Writer::copy(&tree, sink));
            seeds.push(text(Format::Xml).into());
            seeds.push(format!("{{{}}}", text(Format::Json)).into());
        }
        seeds
    }

    fn run(&self, input: &[u8]) -> bool {
        let (empty, configured) = (&self.empty.datastore, &self.configured.datastore);
        let Ok(config) = Element::from_file(input, empty.root().schema, empty.limits()) else {
            return false;
        };
        let caller = Caller::server();
        let options = EditOptions {
            test_only: true,
            comment: None,
        };
        let faults = empty.faults(&config);
        let report = Error::report(&faults, "input");
        let loaded = empty.replace(&caller, Running, &config, &options);
        assert_eq!(faults.is_empty(), loaded.is_ok(), "{report} {loaded:?}");
        let merge = Operation::Merge;
        let merged = configured.edit_config(&caller, Running, &config, merge, true, &options);
        loaded.or(merged).is_ok()
    }
}
