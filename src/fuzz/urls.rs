//! RESTCONF paths, queries and `fields`, through to the read of a router's data.

use super::Target;
use super::labs::EXTENSIONS;
use super::scene::Scene;
use crate::restconf::get_without_http;
use crate::tree::Format;

const ISIS: &str = "ietf-routing:routing/control-plane-protocols/\
    control-plane-protocol=ietf-isis%3Aisis,core/ietf-isis:isis";

pub struct Urls(Scene);

impl Urls {
    pub fn new() -> Self {
        Self(Scene::converged(EXTENSIONS))
    }
}

impl Target for Urls {
    fn seeds(&self) -> Vec<Vec<u8>> {
        let urls = [
            "data?depth=2&content=config",
            "data/ietf-interfaces:interfaces/interface=lo/ietf-ip:ipv4/address=10.255.0.1",
            "data/ietf-yang-library:yang-library?fields=content-id;datastore(name)",
            "data/ISIS?fields=hostnames/hostname(system-id;hostname);level-type",
            "data/ISIS/database/levels=2/lsp=0000.0000.0002.00-00?depth=3",
            "data/ISIS/local-rib/route=10.255.0.2%2F32?content=nonconfig",
            "ds/ietf-datastores:running/ISIS/area-address=49.0001",
            "ds/ietf-datastores:candidate/ISIS/spf-control?with-defaults=report-all-tagged",
            "ds/ietf-datastores:operational/ISIS/interfaces/interface=lan?with-origin",
        ];
        (urls.map(|url| format!("/restconf/{}", url.replace("ISIS", ISIS)).into())).into()
    }

    fn run(&self, input: &[u8]) -> bool {
        let url = String::from_utf8_lossy(input);
        let get = |format| get_without_http(&self.0.datastore, &url, format);
        get(Format::Json) & get(Format::Xml)
    }
}
