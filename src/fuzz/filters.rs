//! Subtree filters and XPath, through to the read of a router's data.

use super::Target;
use super::labs::EXTENSIONS;
use super::scene::Scene;
use crate::datastore::{Caller, Selector, Source};
use crate::tree::sink::to_string;
use crate::tree::{Element, Filter, Format, View, XPath};

const ISIS: &str =
    "/ietf-routing:routing/control-plane-protocols/control-plane-protocol/ietf-isis:isis";

pub struct Filters(Scene);

impl Filters {
    pub fn new() -> Self {
        Self(Scene::converged(EXTENSIONS))
    }

    fn selector(&self, input: &[u8]) -> Option<Selector> {
        let (root, limits) = (self.0.datastore.root(), self.0.datastore.limits());
        if input.starts_with(b"<") {
            let filter = Element::from_xml(input, limits).ok()?;
            return Some(Selector::Filter(Filter::subtree(root, &filter).ok()?));
        }
        let text = str::from_utf8(input).ok()?;
        Some(Selector::XPath(XPath::parse_json(root, text, limits).ok()?))
    }
}

impl Target for Filters {
    fn seeds(&self) -> Vec<Vec<u8>> {
        let filters = [
            "<filter><interfaces xmlns='urn:ietf:params:xml:ns:yang:ietf-interfaces'>\
             <interface><name>lo</name><type/></interface><interface><name>lan</name></interface>\
             </interfaces></filter>",
            "/ietf-interfaces:interfaces/interface[name='lo']/type | ISIS/area-address[1]",
            "/ietf-interfaces:interfaces/*[derived-from-or-self(type, 'iana-if-type:softwareLoopback')]",
            "ISIS/hostnames/hostname[starts-with(hostname, 'a') or re-match(hostname, '[b-c]+')]/..",
            "ISIS/hostnames/hostname[position() = last() - 1 mod 2]/following-sibling::*",
            "ISIS/hostnames/*[string-length(translate(concat(hostname, 'x'), 'a', 'b')) > 1 div 2]",
            "ISIS/hostnames/*[contains(substring(normalize-space(.), 1, 4), substring-after('a0', 'a'))]",
            "ISIS/local-rib[count(route) > 0 and not(sum(route/metric) < round(-1.5))]//prefix",
            "ISIS/level-type[enum-value(.) >= 0][local-name() != name()]",
        ];
        (filters.map(|filter| filter.replace("ISIS", ISIS).into())).into()
    }

    fn run(&self, input: &[u8]) -> bool {
        let Some(selector) = self.selector(input) else {
            return false;
        };
        let reader = self.0.datastore.reader(&Caller::server(), Source::Combined);
        let mut is_written = false;
        to_string(Format::Xml, |sink| {
            is_written = reader.write(&selector, &View::default(), sink).is_ok();
        });
        is_written
    }
}
