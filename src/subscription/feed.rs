//! Changes of a selection, worked out and encoded once for all subscriptions that see the same.

use std::collections::{BTreeSet, VecDeque};
use std::sync::{Arc, Weak};

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::broadcast;

use super::mirror::{Mirror, with_dependent_defaults};
use super::patch;
use super::pool::Pool;
use super::terms::Terms;
use crate::datastore::{Caller, Datastore, Selector, Source, Target};
use crate::tree::{Format, Node, PatchEdit, Path, Tree, diff};

/// How many changes a feed, or a subscription, may be behind before some are merged into one.
const BACKLOG: usize = 64;
const ACCESS_RULES: &str = "ietf-netconf-acm:nacm";

/// A selection after one change.
pub struct Update {
    /// Counts the updates of its feed.
    pub number: u64,
    pub time: Timestamp,
    pub tree: Tree,
    pub edits: Vec<PatchEdit>,
    /// `None` if the edits exceed the queue limit, or the selection could not be read.
    pub encoded: Option<Arc<str>>,
}

/// The feeds of one router, and the news that they have not yet been given.
pub struct Feeds {
    datastore: Arc<Datastore>,
    runtime: Handle,
    pool: Pool,
    inbox: Mutex<Inbox>,
    /// Taken before `inbox`.
    open: Mutex<Open>,
    /// Each feed of the operational datastore holds a clone.
    state_watchers: Arc<()>,
}

#[derive(Default)]
struct Inbox {
    configurations: Vec<Configuration>,
    paths: Vec<Path>,
}

struct Open {
    feeds: Vec<Weak<Feed>>,
    /// The last that the feeds were given.
    configuration: Configuration,
}

/// The tree of each [`Target`] at one moment.
#[derive(Clone)]
struct Configuration([Tree; 3]);

impl Configuration {
    fn of(datastore: &Datastore) -> Self {
        Self(Target::ALL.map(|target| datastore.configuration(target)))
    }

    fn tree(&self, source: Source) -> &Tree {
        let [running, candidate, startup] = &self.0;
        match source {
            Source::Stored(Target::Candidate) => candidate,
            Source::Stored(Target::Startup) => startup,
            _ => running,
        }
    }
}

impl Feeds {
    pub fn new(datastore: Arc<Datastore>) -> Self {
        Self {
            runtime: Handle::current(),
            pool: Pool::default(),
            inbox: Mutex::default(),
            open: Mutex::new(Open {
                feeds: Vec::new(),
                configuration: Configuration::of(&datastore),
            }),
            state_watchers: Arc::default(),
            datastore,
        }
    }

    /// Called in the writer's turn, so each configuration is seen, and in order.
    pub fn note_configuration(&self) {
        let configuration = Configuration::of(&self.datastore);
        self.inbox.lock().configurations.push(configuration);
    }

    pub fn note_state(&self, paths: &[Path]) {
        self.inbox.lock().paths.extend_from_slice(paths);
    }

    pub fn watches_state(&self) -> bool {
        Arc::strong_count(&self.state_watchers) > 1
    }

    /// Hands what was noted to each feed, and sets it to work.
    pub fn distribute(&self) {
        let mut open = self.open.lock();
        let Inbox {
            mut configurations,
            paths,
        } = std::mem::take(&mut *self.inbox.lock());
        let paths: Option<Arc<[Path]>> = (!paths.is_empty()).then(|| paths.into());
        open.feeds.retain(|feed| {
            let Some(feed) = feed.upgrade() else {
                return false;
            };
            if feed.enqueue(&configurations, paths.as_ref()) {
                self.runtime.spawn(feed.work(self.pool.clone()));
            }
            true
        });
        if let Some(newest) = configurations.pop() {
            open.configuration = newest;
        }
    }

    /// Follows a selection from now on. It blocks while that is read.
    pub fn follow(&self, caller: &Caller, source: Source, terms: &Terms) -> Follower {
        self.distribute();
        let spelling = terms.selection.as_ref().and_then(|it| it.spelling.clone());
        let is_same = |feed: &Arc<Feed>| {
            (&feed.caller.user, feed.caller.group) == (&caller.user, caller.group)
                && (feed.source, feed.format, &feed.spelling) == (source, terms.format, &spelling)
        };
        let mut open = self.open.lock();
        let known = open.feeds.iter().filter_map(Weak::upgrade).find(is_same);
        let feed = known.unwrap_or_else(|| {
            let selector = terms
                .selector()
                .cloned()
                .unwrap_or_else(Selector::everything);
            let feed = Arc::new(Feed {
                datastore: self.datastore.clone(),
                caller: caller.clone(),
                source,
                format: terms.format,
                spelling,
                pending: Mutex::default(),
                progress: Mutex::new(Progress {
                    mirror: Mirror::new(self.datastore.root(), selector),
                    configuration: open.configuration.clone(),
                    number: 0,
                    is_in_step: false,
                }),
                updates: broadcast::Sender::new(BACKLOG),
                _watcher: (source == Source::Operational).then(|| self.state_watchers.clone()),
            });
            open.feeds.push(Arc::downgrade(&feed));
            feed
        });
        drop(open);
        feed.join()
    }
}

/// One subscription's hold on a feed.
pub struct Follower {
    /// The selection as of the last update that was taken, and that update's number.
    pub latest: Tree,
    pub number: u64,
    pub updates: broadcast::Receiver<Arc<Update>>,
    _feed: Arc<Feed>,
}

/// One user's view of one selection, in one encoding.
struct Feed {
    datastore: Arc<Datastore>,
    caller: Caller,
    source: Source,
    format: Format,
    spelling: Option<Node>,
    pending: Mutex<Pending>,
    /// Held during a read, so never by an async thread. Taken before `pending`.
    progress: Mutex<Progress>,
    updates: broadcast::Sender<Arc<Update>>,
    _watcher: Option<Arc<()>>,
}

#[derive(Default)]
struct Pending {
    configurations: VecDeque<Configuration>,
    paths: Vec<Arc<[Path]>>,
    has_worker: bool,
}

struct Progress {
    mirror: Mirror,
    /// What the mirror was last read from.
    configuration: Configuration,
    number: u64,
    /// False before the first read, and after one that failed.
    is_in_step: bool,
}

impl Pending {
    fn is_empty(&self) -> bool {
        self.configurations.is_empty() && self.paths.is_empty()
    }
}

impl Feed {
    /// Returns whether the caller must start [`Self::work`].
    fn enqueue(&self, configurations: &[Configuration], paths: Option<&Arc<[Path]>>) -> bool {
        let mut pending = self.pending.lock();
        for configuration in configurations {
            pending.configurations.truncate(BACKLOG - 1);
            pending.configurations.push_back(configuration.clone());
        }
        pending.paths.extend(
            paths
                .filter(|_| self.source == Source::Operational)
                .cloned(),
        );
        !pending.is_empty() && !std::mem::replace(&mut pending.has_worker, true)
    }

    async fn work(self: Arc<Self>, pool: Pool) {
        loop {
            let this = self.clone();
            pool.run(move || this.catch_up(&mut this.progress.lock()))
                .await;
            let mut pending = self.pending.lock();
            if pending.is_empty() {
                pending.has_worker = false;
                return;
            }
        }
    }

    fn join(self: Arc<Self>) -> Follower {
        let mut progress = self.progress.lock();
        self.catch_up(&mut progress);
        if !progress.is_in_step {
            self.step(&mut progress, BTreeSet::new());
        }
        Follower {
            latest: progress.mirror.tree.clone(),
            number: progress.number,
            updates: self.updates.subscribe(),
            _feed: self.clone(),
        }
    }

    /// Makes one update of each commit, and one of all state that changed.
    fn catch_up(&self, progress: &mut Progress) {
        let mut pending = self.pending.lock();
        let configurations = std::mem::take(&mut pending.configurations);
        let state = std::mem::take(&mut pending.paths);
        drop(pending);
        for configuration in configurations {
            let paths = self.differences(&progress.configuration, &configuration);
            progress.configuration = configuration;
            if !paths.is_empty() {
                self.step(progress, paths);
            }
        }
        if !state.is_empty() {
            self.step(
                progress,
                state
                    .iter()
                    .flat_map(|paths| paths.iter().cloned())
                    .collect(),
            );
        }
    }

    fn differences(&self, old: &Configuration, new: &Configuration) -> BTreeSet<Path> {
        let rules = |it: &Configuration| it.tree(Source::Intended).child(ACCESS_RULES);
        // What the user may no longer read is reported as deleted (RFC 8641 section 3.9).
        if rules(old) != rules(new) {
            return [Path::default()].into();
        }
        let changes = diff(old.tree(self.source), new.tree(self.source));
        let paths = changes.into_iter().map(|change| change.path);
        match self.source {
            Source::Operational => paths.flat_map(with_dependent_defaults).collect(),
            _ => paths.collect(),
        }
    }

    fn step(&self, progress: &mut Progress, paths: BTreeSet<Path>) {
        let (time, old) = (Timestamp::now(), progress.mirror.tree.clone());
        let reader = self
            .datastore
            .reader(&self.caller, self.source)
            .reported_only();
        let reader = reader.with_configuration(progress.configuration.tree(self.source).clone());
        let outcome = if progress.is_in_step {
            progress.mirror.refresh(&reader, paths)
        } else {
            progress.mirror.reload(&reader)
        };
        progress.is_in_step = outcome.is_ok();
        if self.updates.receiver_count() == 0 {
            return;
        }
        let tree = progress.mirror.tree.clone();
        let edits = patch::between(&old, &tree);
        let limit = self.datastore.limits().subscriber_queue_bytes;
        let encoded = match outcome {
            Ok(()) if edits.is_empty() => return,
            Ok(()) => patch::encode(self.datastore.root(), &edits, self.format, limit),
            Err(_) => None,
        };
        progress.number += 1;
        let number = progress.number;
        // It fails only if the last follower has just left.
        let _ = self.updates.send(Arc::new(Update {
            number,
            time,
            tree,
            edits,
            encoded,
        }));
    }
}
