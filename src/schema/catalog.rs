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
    ("osiris-history", &[]),
    // Interfaces
    ("iana-if-type", &[]),
    ("ietf-interfaces", &[]),
    ("ietf-ip", &[]),
    // Routing
    ("iana-routing-types", &[]),
    ("ietf-routing", &[]),
    ("ietf-isis", &[]),
];

/// Leaves, by module and name, that hold keys although their module does not mark them
/// `nacm:default-deny-all`. A raw PDU carries a clear-text password verbatim.
pub const SECRETS: &[(&str, &str)] = &[
    ("ietf-isis", "key"),
    ("ietf-isis", "authentication-key"),
    ("ietf-isis", "raw-data"),
    ("ietf-isis", "raw-pdu"),
];
