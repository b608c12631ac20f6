//! The options of a read.

use crate::tree::Origin;

/// Which nodes are wanted, by their `config` property.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Content {
    #[default]
    All,
    Config,
    /// State, with the ancestors and keys that lead to it.
    State,
}

/// The modes of RFC 6243.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Defaults {
    #[default]
    Explicit,
    Trim,
    ReportAll,
    ReportAllTagged,
}

impl Defaults {
    pub fn from_name(name: &str) -> Option<Self> {
        Some(match name {
            "explicit" => Self::Explicit,
            "trim" => Self::Trim,
            "report-all" => Self::ReportAll,
            "report-all-tagged" => Self::ReportAllTagged,
            _ => return None,
        })
    }
}

/// How the selected nodes are shown. The default is all of them, as they are.
#[derive(Clone, Debug, Default)]
pub struct View {
    pub content: Content,
    pub defaults: Defaults,
    /// Levels shown of each selected node, the node itself being the first.
    pub depth: Option<u32>,
    /// Levels at the top that are left out, so that the output starts at a resource.
    pub skip: usize,
    pub with_origin: bool,
    /// Configuration of other origins is left out.
    pub origins: Option<Vec<Origin>>,
    /// The URL of the RESTCONF root, if the reader came by one. URLs in state start with it.
    pub root_url: Option<String>,
}
