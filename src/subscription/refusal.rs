//! The error identities of RFC 8639 and RFC 8641, and their errors (RFC 8640 section 7).

use std::fmt;

use super::{PUSH, SUBSCRIBED};
use crate::schema::SchemaNode;
use crate::tree::{Error, Layer, Tag};

const FILTER_HINT: &str = "filter-failure-hint";

/// Why a subscription is refused, suspended or ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    DatastoreNotSubscribable,
    EncodingUnsupported,
    FilterUnavailable,
    FilterUnsupported,
    InsufficientResources,
    NoSuchSubscription,
    NoSuchSubscriptionResync,
    OnChangeSyncUnsupported,
    OnChangeUnsupported,
    PeriodUnsupported,
    SyncTooBig,
    UnchangingSelection,
    UnsupportableVolume,
    UpdateTooBig,
}

impl Reason {
    /// Hints are added to it as `info`, and [`with_hints_of`] then wraps them.
    pub fn refuse(self, message: impl Into<String>) -> Error {
        let tag = match self {
            Self::InsufficientResources | Self::UnsupportableVolume => Tag::ResourceDenied,
            Self::OnChangeSyncUnsupported | Self::OnChangeUnsupported => Tag::OperationNotSupported,
            Self::SyncTooBig | Self::UpdateTooBig => Tag::TooBig,
            Self::UnchangingSelection => Tag::OperationFailed,
            _ => Tag::InvalidValue,
        };
        Error::new(tag, message)
            .in_layer(Layer::Application)
            .with_app_tag(self.to_string())
    }

    fn is_cause_of(self, error: &Error) -> bool {
        error.app_tag == Some(self.to_string())
    }
}

/// The identity.
impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (module, name) = match self {
            Self::DatastoreNotSubscribable => (PUSH, "datastore-not-subscribable"),
            Self::EncodingUnsupported => (SUBSCRIBED, "encoding-unsupported"),
            Self::FilterUnavailable => (SUBSCRIBED, "filter-unavailable"),
            Self::FilterUnsupported => (SUBSCRIBED, "filter-unsupported"),
            Self::InsufficientResources => (SUBSCRIBED, "insufficient-resources"),
            Self::NoSuchSubscription => (SUBSCRIBED, "no-such-subscription"),
            Self::NoSuchSubscriptionResync => (PUSH, "no-such-subscription-resync"),
            Self::OnChangeSyncUnsupported => (PUSH, "on-change-sync-unsupported"),
            Self::OnChangeUnsupported => (PUSH, "on-change-unsupported"),
            Self::PeriodUnsupported => (PUSH, "period-unsupported"),
            Self::SyncTooBig => (PUSH, "sync-too-big"),
            Self::UnchangingSelection => (PUSH, "unchanging-selection"),
            Self::UnsupportableVolume => (SUBSCRIBED, "unsupportable-volume"),
            Self::UpdateTooBig => (PUSH, "update-too-big"),
        };
        write!(f, "{module}:{name}")
    }
}

pub fn bad_filter(cause: &Error) -> Error {
    Reason::FilterUnsupported
        .refuse(&cause.message)
        .with_info(FILTER_HINT, &cause.message)
}

/// Puts the hints of a refusal in the `yang-data` structure for this operation and target.
pub fn with_hints_of(operation: SchemaNode, is_for_datastore: bool, mut error: Error) -> Error {
    let (module, name) = match (operation.name, is_for_datastore) {
        ("establish-subscription", false) => {
            (SUBSCRIBED, "establish-subscription-stream-error-info")
        }
        ("establish-subscription", true) => (PUSH, "establish-subscription-datastore-error-info"),
        ("modify-subscription", false) => (SUBSCRIBED, "modify-subscription-stream-error-info"),
        ("modify-subscription", true) => (PUSH, "modify-subscription-datastore-error-info"),
        _ => return error,
    };
    if operation.name == "modify-subscription" {
        error = of_modification(error);
    }
    if error.app_tag.is_some() {
        error.info_container = operation.schema.module(module).map(|module| (module, name));
    }
    error
}

/// Two identities are for `establish-subscription` alone (RFC 8640 section 7).
fn of_modification(mut error: Error) -> Error {
    if Reason::OnChangeUnsupported.is_cause_of(&error) {
        return Reason::UnchangingSelection.refuse(&error.message);
    }
    if Reason::DatastoreNotSubscribable.is_cause_of(&error) {
        error.app_tag = None;
    }
    error
}

/// Gives the RFCs' identity to an error in decoding the input of a subscription's RPC: a bad
/// XPath or encoding already fails its leaf's type. Errors of other operations pass unchanged.
pub fn explain_bad_input(error: Error) -> Error {
    let Some([operation, leaf]) = error.path.as_ref().map(|path| &path[..]) else {
        return error;
    };
    if operation.node.module.name != SUBSCRIBED || error.tag != Tag::InvalidValue {
        return error;
    }
    let refusal = match leaf.node.name {
        "stream-xpath-filter" | "datastore-xpath-filter" => bad_filter(&error),
        "encoding" => Reason::EncodingUnsupported.refuse(&error.message),
        "datastore" => Reason::DatastoreNotSubscribable.refuse(&error.message),
        _ => return error,
    };
    let refusal = refusal.at(&[operation.clone(), leaf.clone()]);
    with_hints_of(operation.node, leaf.node.module.name == PUSH, refusal)
}

/// RESTCONF answers these with 404 (RFC 8650 section 3.3).
pub fn is_about_missing_subscription(error: &Error) -> bool {
    [Reason::NoSuchSubscription, Reason::NoSuchSubscriptionResync]
        .iter()
        .any(|reason| reason.is_cause_of(error))
}
