//! The operations that change a datastore, up to the point where they have a new tree.

use super::{Access, Caller, Datastore, Revision, Selector, Source, Target, Transition, Turn};
use crate::tree::{Edit, Element, Error, Operation, Result, Step, Tag, Tree, View, diagnose, diff};

#[derive(Clone, Debug, Default)]
pub struct EditOptions {
    /// Checks everything, even in the candidate, and changes nothing.
    pub test_only: bool,
    /// Goes in the history, if running changes.
    pub comment: Option<String>,
}

/// A fork of a datastore that is being edited. It is kept only if all goes well.
pub struct Draft {
    tree: Tree,
    revision: Revision,
    access: Access,
    edits: Vec<Edit>,
}

impl Draft {
    /// The tree with the edits so far, and without access control.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// That of running, which cannot change while the draft exists.
    pub fn revision(&self) -> Revision {
        self.revision
    }

    /// Whether the node that an edit is about exists, as far as the user may know. It is
    /// `access-denied` if that is not at all, or if the user may edit nothing.
    pub fn exists(&self, path: &[Step]) -> Result<bool> {
        self.access.check_target(path)?;
        let is_known = |node| self.access.knows_of(&mut path.into(), node);
        Ok(path.is_empty() || self.tree.find_at(path).is_some_and(is_known))
    }

    /// Applies a whole edit. After an error other than `access-denied`, the draft holds the parts
    /// that had none.
    pub fn apply(&mut self, edit: Edit) -> Result<()> {
        self.access.check_blind_writes(&edit)?;
        let outcome = edit.apply_to(&mut self.tree);
        self.edits.push(edit);
        outcome.map_err(|error| self.access.conceal(error))
    }

    pub(super) fn set(&mut self, tree: Tree) {
        self.tree = tree;
    }
}

impl Datastore {
    /// Runs `change` on a fork of `target`, and keeps the result if that succeeds and is valid.
    /// The candidate may be invalid. Other writers wait meanwhile.
    pub fn edit<T>(
        &self,
        caller: &Caller,
        target: Target,
        options: &EditOptions,
        change: impl FnOnce(&mut Draft) -> Result<T>,
    ) -> Result<T> {
        self.edit_in_turn(&mut self.turn.lock(), caller, target, options, change)
    }

    pub(super) fn edit_in_turn<T>(
        &self,
        turn: &mut Turn,
        caller: &Caller,
        target: Target,
        options: &EditOptions,
        change: impl FnOnce(&mut Draft) -> Result<T>,
    ) -> Result<T> {
        self.check_writable(turn, caller, target)?;
        let before = self.published.load_full();
        let (old, access) = (before.tree(target), self.access(caller));
        let mut draft = Draft {
            tree: old.clone(),
            revision: before.revision,
            access,
            edits: Vec::new(),
        };
        let outcome = change(&mut draft)?;
        draft.access.check_changes(old, &draft.tree)?;

        // Running is the one tree that is known to be valid.
        let must_be_valid = target != Target::Candidate || options.test_only;
        let verdict = self.validator.judge(
            if must_be_valid { &before.running } else { old },
            &draft.tree,
        );
        verdict.check_kept(&draft.edits)?;
        let transition = Transition::new(old.clone(), verdict.tree);
        if must_be_valid {
            let from_running = (target != Target::Running)
                .then(|| Transition::new(before.running.clone(), transition.new.clone()));
            let checked = verdict
                .outcome
                .and_then(|()| self.offer(from_running.as_ref().unwrap_or(&transition)));
            checked.map_err(|error| draft.access.conceal(error))?;
        }
        if !options.test_only {
            self.publish(turn, caller, target, transition, options.comment.as_deref())?;
        }
        Ok(outcome)
    }

    /// `edit-config`. With `keep_going`, the parts of the edit that have no error are kept if they
    /// leave the datastore valid, and the errors are returned all the same.
    pub fn edit_config(
        &self,
        caller: &Caller,
        target: Target,
        config: &Element,
        default: Operation,
        keep_going: bool,
        options: &EditOptions,
    ) -> Result<()> {
        let (edit, decoded) = Edit::decode(self.root, config, default);
        // What a replacement does not name is deleted, so none of it may be skipped.
        let is_replacement = |edit: &Edit| edit.operation == Operation::Replace;
        if !keep_going || decoded.is_err() && edit.any(&is_replacement) {
            decoded?;
            return self.edit(caller, target, options, |draft| draft.apply(edit));
        }
        let mut skipped = Vec::from_iter(decoded.err());
        let kept = self.edit(caller, target, options, |draft| {
            skipped.extend(draft.apply(edit).err());
            Ok(())
        });
        Error::unless_empty(skipped.into_iter().chain(kept.err()))
    }

    /// Makes `target` the configuration that the children of `config` spell.
    pub fn replace(
        &self,
        caller: &Caller,
        target: Target,
        config: &Element,
        options: &EditOptions,
    ) -> Result<()> {
        let edit = Edit::decode_datastore(self.root, config, Operation::Replace)?;
        self.edit(caller, target, options, |draft| draft.apply(edit))
    }

    /// Makes `target` equal to `source`, as far as the caller may read that (RFC 8341 section
    /// 3.2.6).
    pub fn copy(
        &self,
        caller: &Caller,
        source: Target,
        target: Target,
        options: &EditOptions,
    ) -> Result<()> {
        if source == target {
            return Err(Error::new(
                Tag::InvalidValue,
                format!("{} is both the source and the target", source.name()),
            ));
        }
        let saves = (source, target) == (Target::Running, Target::Startup);
        self.edit(caller, target, options, |draft| {
            if saves && draft.access.may_save(self.root) {
                draft.access = self.access(&Caller::server());
            }
            draft.tree = match draft.access.is_unrestricted() {
                true => self.published.load().tree(source).clone(),
                false => self
                    .reader(caller, Source::Stored(source))
                    .tree(&Selector::everything(), &View::default())?,
            };
            Ok(())
        })
    }

    /// Makes `target` equal to a tree that the server made, such as the empty one.
    pub fn set(
        &self,
        caller: &Caller,
        target: Target,
        tree: Tree,
        options: &EditOptions,
    ) -> Result<()> {
        self.edit(caller, target, options, |draft| {
            draft.set(tree);
            Ok(())
        })
    }

    /// `discard-changes`.
    pub fn discard(&self, caller: &Caller) -> Result<()> {
        let turn = self.turn.lock();
        self.check_writable(&turn, caller, Target::Candidate)?;
        self.reset_candidate(caller);
        Ok(())
    }

    /// Whether a stored configuration could be made running.
    pub fn validate(&self, caller: &Caller, source: Target) -> Result<()> {
        let tree = self.published.load().tree(source).clone();
        self.validate_tree(caller, tree)
    }

    /// Whether `tree` could be made running.
    pub fn validate_tree(&self, caller: &Caller, tree: Tree) -> Result<()> {
        self.check_whole(tree)
            .map(drop)
            .map_err(|error| self.access(caller).conceal(error))
    }

    /// All that keeps the children of `config` from being a whole configuration, by line. It is
    /// for the owner of a file: no access rule hides anything.
    pub fn faults(&self, config: &Element) -> Vec<Error> {
        diagnose(self.root, config, &self.validator, |tree| {
            self.offer(&Transition::new(Tree::new(self.root), tree.clone()))
        })
    }

    /// What a commit would do, without the changes that the caller may not read.
    pub fn pending_commit(&self, caller: &Caller) -> Result<Transition> {
        let stored = self.published.load_full();
        let access = self.access_as_of(&stored, caller);
        let mut tree = stored.running.clone();
        for change in access.visible(&diff(&tree, stored.tree(Target::Candidate))) {
            change.apply_to(&mut tree);
        }
        self.check_whole(tree)
            .map_err(|error| access.conceal(error))
    }

    /// The way from running to `tree`, if that is valid as it is and every backend takes it.
    pub(super) fn check_whole(&self, tree: Tree) -> Result<Transition> {
        let running = self.running();
        self.validator.judge(&running, &tree).into_unchanged()?;
        let transition = Transition::new(running, tree);
        self.offer(&transition).map(|()| transition)
    }

    fn offer(&self, transition: &Transition) -> Result<()> {
        Error::unless_empty(
            self.backends()
                .iter()
                .filter_map(|backend| backend.check(transition).err()),
        )
    }
}
