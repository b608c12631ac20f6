//! Which modules and features the server implements.

/// Each implemented module with its enabled features. Imports are loaded as they are needed.
pub const IMPLEMENTED: &[(&str, &[&str])] = &[
    // Management
    (
        "ietf-netconf",
        &[
            "writable-running",
            "candidate",
            "confirmed-commit",
            "rollback-on-error",
            "validate",
            "startup",
            "url",
            "xpath",
        ],
    ),
    ("ietf-netconf-acm", &[]),
    ("ietf-netconf-monitoring", &[]),
    ("ietf-netconf-nmda", &["origin", "with-defaults"]),
    ("ietf-netconf-notifications", &[]),
    ("ietf-netconf-partial-lock", &[]),
    ("ietf-netconf-with-defaults", &[]),
    ("ietf-nmda-compare", &[]),
    ("ietf-origin", &[]),
    ("ietf-restconf", &[]),
    ("ietf-restconf-monitoring", &[]),
    ("ietf-yang-patch", &[]),
    ("osiris-history", &[]),
    ("osiris-lab", &[]),
    ("osiris-layout", &[]),
    // Subscriptions
    ("notifications", &[]),
    ("nc-notifications", &[]),
    (
        "ietf-subscribed-notifications",
        &["encode-json", "encode-xml", "replay", "subtree", "xpath"],
    ),
    ("ietf-yang-push", &["on-change"]),
    ("ietf-restconf-subscribed-notifications", &[]),
    ("osiris-subscription-deviations", &[]),
    // Interfaces
    ("iana-if-type", &[]),
    ("ietf-interfaces", &[]),
    ("ietf-ip", &[]),
    ("osiris-interfaces-deviations", &[]),
    // Routing
    ("iana-routing-types", &[]),
    ("ietf-routing", &["router-id"]),
    ("ietf-ipv4-unicast-routing", &[]),
    ("ietf-ipv6-unicast-routing", &[]),
    ("osiris-routing-deviations", &[]),
    (
        "ietf-key-chain",
        &[
            "accept-tolerance",
            "cleartext",
            "hex-key-string",
            "independent-send-accept-lifetime",
        ],
    ),
    // BFD
    (
        "ietf-bfd-types",
        &["client-base-cfg-parms", "single-minimum-interval"],
    ),
    ("ietf-bfd", &[]),
    ("ietf-bfd-ip-sh", &[]),
    ("osiris-bfd-deviations", &[]),
    // IS-IS
    (
        "ietf-isis",
        &[
            "admin-control",
            "auto-cost",
            "bfd",
            "fast-reroute",
            "graceful-restart",
            "ietf-spf-delay",
            "key-chain",
            "ldp-igp-sync",
            "lfa",
            "lsp-refresh",
            "max-ecmp",
            "maximum-area-addresses",
            "multi-topology",
            "nlpid-control",
            "node-flag",
            "node-tag",
            "osi-interface",
            "overload-max-metric",
            "nsr",
            "poi-tlv",
            "prefix-tag",
            "prefix-tag64",
            "remote-lfa",
            "te-rid",
        ],
    ),
    ("osiris-isis", &[]),
    ("osiris-isis-deviations", &[]),
    // Extensions of IS-IS
    ("iana-igp-algo-types", &[]),
    ("iana-igp-link-attr-apps", &[]),
    ("iana-igp-metric-types", &[]),
    ("iana-msd-types", &[]),
    ("ietf-te-types", &["extended-admin-groups"]),
    ("ietf-isis-flex-algo", &[]),
    ("ietf-isis-flex-algo-bw-con", &[]),
    ("ietf-isis-link-attr", &[]),
    ("ietf-isis-msd", &[]),
    ("ietf-isis-remaining-lifetime", &[]),
    ("ietf-isis-reverse-metric", &[]),
    ("osiris-isis-auto", &[]),
    ("osiris-isis-inter-as", &[]),
    ("osiris-isis-multi-instance", &[]),
    // Topology
    ("ietf-network", &[]),
    ("ietf-network-topology", &[]),
    ("osiris-topology", &[]),
    ("osiris-topology-deviations", &[]),
    // Segment routing
    ("ietf-segment-routing", &[]),
    ("ietf-segment-routing-common", &["sid-last-hop-behavior"]),
    (
        "ietf-segment-routing-mpls",
        &["mapping-server", "protocol-srgb"],
    ),
    ("ietf-isis-sr", &["remote-lfa-sr", "ti-lfa"]),
    ("ietf-isis-sr-mpls", &["remote-lfa-sr", "ti-lfa"]),
    ("osiris-segment-routing", &[]),
    ("ietf-srv6-types", &[]),
    ("ietf-srv6-base", &[]),
    ("ietf-isis-srv6", &["srv6-ti-lfa"]),
    ("osiris-srv6", &[]),
    ("osiris-srv6-deviations", &[]),
    // Drafts
    ("osiris-isis-area-check", &[]),
    ("osiris-isis-black-hole-avoidance", &[]),
    ("osiris-isis-computed-multicast", &[]),
    ("osiris-isis-controller-flooding", &[]),
    ("osiris-isis-geo-coordinates", &[]),
    ("osiris-isis-spine-leaf", &[]),
];

/// Leaves, by module and name, that hold keys although their module does not mark them
/// `nacm:default-deny-all`. Passwords are blanked in raw PDUs, but a malformed one can hide one.
/// A digest lets its reader try out keys at leisure.
pub const SECRETS: &[(&str, &str)] = &[
    ("ietf-isis", "authentication-key"),
    ("ietf-isis", "key"),
    ("ietf-isis", "raw-pdu"),
];
