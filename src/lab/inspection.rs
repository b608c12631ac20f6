//! What the fuzz targets need to know of a lab that they do not run.

use super::topology::Layer;
use super::yaml::Form;
use super::{Design, PlannedLink, PlannedRouter};
use crate::host::Jack;
use crate::schema::SchemaNode;
use crate::tree::{Result, Tree};

impl Design {
    /// Whether [`Self::plan`] would read other files.
    pub fn names_files(&self) -> bool {
        let mut layers = self.topology.routers.iter().flat_map(|it| &it.layers);
        layers.any(|it| matches!(it, Layer::Config(name) if matches!(name.form, Form::Scalar(_))))
    }
}

impl PlannedRouter {
    /// Its first configuration, not validated.
    pub fn tree(&self, root: SchemaNode) -> Result<Tree> {
        let mut tree = Tree::new(root);
        (self.edits.iter()).try_for_each(|edit| edit.apply_to(&mut tree))?;
        Ok(tree)
    }
}

impl PlannedLink {
    pub fn ends(&self) -> &[Jack] {
        &self.ends
    }
}
