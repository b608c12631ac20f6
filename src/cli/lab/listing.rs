//! The routers of a lab, for people and for Ansible.

use std::fmt::Write;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;

use serde_json::{Value, json};

use super::Endpoints;
use crate::cli::table::Table;
use crate::lab::PlannedRouter;

const GROUP_VARIABLES: &str = r#"  vars:
    ansible_user: admin
    ansible_password: "{{ lookup('env', 'OSIRIS_PASSWORD') }}"
    ansible_python_interpreter: "{{ ansible_playbook_python }}"
    ansible_host_key_checking: false
    ansible_netconf_host_key_checking: false
"#;

pub fn table(routers: &[PlannedRouter], endpoints: &[Endpoints]) -> Table {
    let row = |(router, at): (&PlannedRouter, &Endpoints)| {
        vec![
            json!(router.name),
            json!(router.system_id),
            json!(router.loopback),
            json!(at.netconf),
            json!(at.restconf),
        ]
    };
    Table {
        headings: &["router", "system-id", "loopback", "netconf", "restconf"],
        rows: routers.iter().zip(endpoints).map(row).collect(),
    }
}

/// In YAML, with the variables that the playbooks in `examples/ansible` use.
pub fn inventory(routers: &[PlannedRouter], endpoints: &[Endpoints], state_dir: &Path) -> String {
    let mut text = "routers:\n  hosts:\n".to_owned();
    for (PlannedRouter { name, .. }, at) in routers.iter().zip(endpoints) {
        let host: IpAddr = match at.netconf.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            address => address,
        };
        let (netconf, restconf) = (at.netconf.port(), at.restconf.port());
        let _ = writeln!(
            text,
            r#"    "{name}": {{ansible_host: "{host}", netconf_port: {netconf}, restconf_port: {restconf}}}"#
        );
    }
    // A JSON string is a YAML one, and the tag keeps Ansible from taking it for a template.
    let certificate = Value::from(state_dir.join("tls/cert.pem").to_string_lossy());
    format!("{text}{GROUP_VARIABLES}    certificate: !unsafe {certificate}\n")
}
