//! The settings of graceful restart and non-stop routing, and what a restart starts from.

use std::sync::Arc;

use crate::SavedState;

/// How an instance outlives its process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RestartConfig {
    /// Whether to ask the neighbours for help at a start or restart (RFC 8706).
    pub graceful: bool,
    /// Seconds that a graceful restart may take: the timer T2.
    pub interval: u16,
    /// Whether to help neighbours that ask.
    pub helper: bool,
    /// Whether to give checkpoints, and to resume from one.
    pub non_stop: bool,
}

impl Default for RestartConfig {
    fn default() -> Self {
        Self {
            graceful: false,
            interval: 60,
            helper: true,
            non_stop: false,
        }
    }
}

/// What the last life of an instance has left behind.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Inheritance {
    /// Whether its routes still forward.
    pub has_routes: bool,
    /// Its last checkpoint.
    pub saved: Option<SavedState>,
}

/// A step of this router's own start or restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RestartStep {
    #[error("the checkpoint is ignored: it is that of another system ID")]
    CheckpointForeign,
    #[error("the checkpoint is ignored: it has no adjacency whose holding time still runs")]
    CheckpointStale,
    #[error("resuming from the checkpoint")]
    Resuming,
    #[error("restarting gracefully")]
    Restarting,
    #[error("starting as overloaded, until the database is in step")]
    Starting,
    #[error("the restart outlasts the neighbors' holding time, and goes on as overloaded")]
    Overdue,
    #[error("the restart is complete")]
    Complete,
    #[error("the restart is given up before the database is in step")]
    Abandoned,
}

/// What a neighbour's hellos say of its own restart.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct NeighborRestart {
    pub(crate) mode: RestartMode,
    /// It asks for help, whether or not it gets any.
    pub(crate) requests: bool,
    /// It asks not to be advertised.
    pub(crate) suppressed: bool,
    /// With non-stop routing, its last ordinary hello, without any secret.
    pub(crate) hello: Option<Arc<[u8]>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum RestartMode {
    /// It sends no restart TLV, or this router does not help.
    #[default]
    Unaware,
    Running,
    Restarting,
    Planning,
}
