//! YANG Patch, through to the validation of the configuration that it leaves.

use super::Target;
use super::labs::EXTENSIONS;
use super::scene::Scene;
use crate::restconf::try_patch;
use crate::tree::Element;

const XML: &str = r#"<yang-patch xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-patch">
<patch-id>p</patch-id><comment>c</comment>
<edit><edit-id>1</edit-id><operation>replace</operation>
<target>/ietf-interfaces:interfaces/interface=lo/description</target>
<value><description xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">d</description></value></edit>
<edit><edit-id>2</edit-id><operation>delete</operation>
<target>/ietf-interfaces:interfaces/interface=lo/ietf-ip:ipv4/address=10.255.0.1</target></edit>
</yang-patch>"#;

const JSON: &str = r#"{"ietf-yang-patch:yang-patch": {"patch-id": "p", "edit": [
{"edit-id": "1", "operation": "create", "target": "/ietf-netconf-acm:nacm/rule-list=a",
 "value": {"ietf-netconf-acm:rule-list": [{"name": "a", "group": ["*"]}]}},
{"edit-id": "2", "operation": "insert", "target": "/ietf-netconf-acm:nacm/rule-list=b",
 "where": "first", "value": {"ietf-netconf-acm:rule-list": [{"name": "b"}]}},
{"edit-id": "3", "operation": "move", "target": "/ietf-netconf-acm:nacm/rule-list=b",
 "where": "after", "point": "/ietf-netconf-acm:nacm/rule-list=a"},
{"edit-id": "4", "operation": "remove", "target": "/ietf-netconf-acm:nacm/rule-list=a/group=%2A"}
]}}"#;

pub struct Patches(Scene);

impl Patches {
    pub fn new() -> Self {
        Self(Scene::new(EXTENSIONS))
    }
}

impl Target for Patches {
    fn seeds(&self) -> Vec<Vec<u8>> {
        vec![XML.into(), JSON.into()]
    }

    fn run(&self, input: &[u8]) -> bool {
        let datastore = &self.0.datastore;
        let (schema, limits) = (datastore.root().schema, datastore.limits());
        if input.starts_with(b"<") {
            return Element::from_xml(input, limits).is_ok_and(|it| try_patch(datastore, &it));
        }
        let document = Element::from_json(input, schema, limits);
        document.is_ok_and(|it| it.children().iter().any(|it| try_patch(datastore, it)))
    }
}
