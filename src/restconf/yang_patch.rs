//! YANG Patch (RFC 8072): several edits in one transaction.

use std::collections::HashSet;

use axum::http::StatusCode;
use axum::response::Response;
use serde_json::json;

use super::edit::{self, Change, Expect};
use super::failure::{json_errors, xml_errors};
use super::media::Payload;
use super::resource::Data;
use super::{Failure, Request, Result, Upload, blocking, data_response};
use crate::datastore::Draft;
use crate::schema::{Kind, SchemaNode, is_yang_char};
use crate::tree::sink::push_xml_text;
use crate::tree::{Element, Error, Format, Operation, Path, Tag};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:yang:ietf-yang-patch";

pub async fn patch(request: Request, data: Data, upload: &mut Upload) -> Result<Response> {
    let format = request.reply_format()?;
    request.query()?.finish()?;
    let body = upload.read(&request.service).await?;
    blocking(move || {
        let document = request.parse(&body, Payload::YangPatch)?;
        run(&request, &data, &Patch::parse(&document)?, format)
    })
    .await
}

fn run(request: &Request, data: &Data, patch: &Patch<'_>, format: Format) -> Result<Response> {
    let root = request.datastore().root();
    // Decoded first, so that other writers do not wait for that.
    let changes = patch
        .edits
        .iter()
        .map(|e| (e.id, e.decode(root, &data.path)));
    let changes: Vec<_> = changes.collect();
    let mut failed_edit = None;
    let comment = patch.comment.map(str::to_owned);
    let outcome = edit::transact(request, data, comment, |draft| {
        check_exists(draft, &data.path)?;
        changes.into_iter().try_for_each(|(id, change)| {
            let outcome = change.and_then(|change| change.apply(draft));
            outcome.map(drop).inspect_err(|_| failed_edit = Some(id))
        })
    });
    let (status, error, version) = match outcome {
        Ok(((), version)) => (StatusCode::OK, None, version),
        Err(mut failure) => {
            // RFC 8072 gives an edit the errors of NETCONF's, and a missing target the status 404.
            if failure.status == StatusCode::NOT_FOUND && failed_edit.is_some() {
                failure.error.tag = Tag::DataMissing;
            }
            (failure.status, Some(failure.error), None)
        }
    };
    tracing::debug!(user = %request.caller.user, patch_id = ?patch.id, %status, "YANG Patch");
    let body = match format {
        Format::Json => json_status(patch.id, failed_edit, error.as_ref()),
        Format::Xml => xml_status(patch.id, failed_edit, error.as_ref()),
    };
    let mut response = data_response(format, body);
    *response.status_mut() = status;
    if let Some(version) = version {
        version.add_to(response.headers_mut(), format);
    }
    Ok(response)
}

/// Whether a patch of the whole of running would be accepted from the server itself.
#[cfg(any(test, feature = "fuzz"))]
pub fn try_patch(datastore: &crate::datastore::Datastore, document: &Element) -> bool {
    use crate::datastore::{Caller, EditOptions, Target};

    let options = EditOptions {
        test_only: true,
        ..EditOptions::default()
    };
    let apply = |draft: &mut Draft| -> Result<()> {
        for edit in Patch::parse(document)?.edits {
            (edit.decode(datastore.root(), &Path::default())?).apply(draft)?;
        }
        Ok(())
    };
    let work = |draft: &mut Draft| apply(draft).map_err(|failure| failure.error);
    (datastore.edit(&Caller::server(), Target::Running, &options, work)).is_ok()
}

/// A container that only groups its children exists wherever its parent does.
fn check_exists(draft: &Draft, path: &Path) -> Result<()> {
    let grouping = path.iter().rev();
    let grouping = grouping.take_while(|step| step.node.kind == Kind::Container);
    let holder = &path[..path.len() - grouping.count()];
    if holder.is_empty() || draft.exists(holder)? {
        Ok(())
    } else {
        Err(Failure::absent(holder))
    }
}

struct Patch<'a> {
    id: &'a str,
    comment: Option<&'a str>,
    edits: Vec<PatchEdit<'a>>,
}

struct PatchEdit<'a> {
    id: &'a str,
    operation: &'a str,
    target: &'a str,
    point: Option<&'a str>,
    place: Option<&'a str>,
    value: Option<&'a Element>,
}

impl<'a> Patch<'a> {
    fn parse(document: &'a Element) -> Result<Self> {
        if document.name != "yang-patch" || document.namespace() != NAMESPACE {
            let message = "the body must be the node 'yang-patch' of ietf-yang-patch";
            return Err(Failure::bad_request(message));
        }
        let members = Members::of(document, &["patch-id", "comment", "edit"])?;
        let edits = members.all("edit").map(PatchEdit::parse);
        let edits: Vec<_> = edits.collect::<Result<_>>()?;
        let mut ids = HashSet::new();
        if let Some(edit) = edits.iter().find(|edit| !ids.insert(edit.id)) {
            let message = format!("two edits have the edit-id '{}'", edit.id);
            return Err(Failure::bad_request(message));
        }
        Ok(Self {
            id: members.required("patch-id")?,
            comment: members.text("comment")?,
            edits,
        })
    }
}

impl<'a> PatchEdit<'a> {
    fn parse(edit: &'a Element) -> Result<Self> {
        let names = ["edit-id", "operation", "target", "point", "where", "value"];
        let members = Members::of(edit, &names)?;
        Ok(Self {
            id: members.required("edit-id")?,
            operation: members.required("operation")?.trim(),
            target: members.required("target")?.trim(),
            point: members.text("point")?.map(str::trim),
            place: members.text("where")?.map(str::trim),
            value: members.one("value")?,
        })
    }

    /// Targets are relative to `base`.
    fn decode(&self, root: SchemaNode, base: &Path) -> Result<Change> {
        let path = base.clone().follow(root, self.target)?;
        let (operation, expect) = match self.operation {
            "create" | "insert" => (Operation::Merge, Expect::Absent),
            "merge" => (Operation::Merge, Expect::Either),
            "replace" => (Operation::Replace, Expect::Either),
            "delete" => (Operation::Remove, Expect::Present),
            "remove" => (Operation::Remove, Expect::Either),
            "move" => (Operation::None, Expect::Present),
            _ => return Err(self.refuse("is not an operation of YANG Patch")),
        };
        let mut change = match (operation.writes(), self.value.map(Element::children)) {
            (true, Some([value])) => Change::with_value(&path, value, operation, expect)?,
            (true, _) => return Err(self.refuse("needs a 'value' that holds just its target")),
            (false, None) => Change::at(&path, operation, expect)?,
            (false, Some(_)) => return Err(self.refuse("takes no 'value'")),
        };
        if matches!(self.operation, "insert" | "move") {
            // The RFC's examples have a relative point, and its module speaks of an absolute one.
            let point = self.point.map(|point| {
                let absolute = |error| Path::default().follow(root, point).map_err(|_| error);
                base.clone().follow(root, point).or_else(absolute)
            });
            let position = edit::position(&path, self.place.or(Some("last")), point.transpose()?)?;
            position.into_iter().for_each(|at| change.place(at));
        } else if self.place.or(self.point).is_some() {
            return Err(self.refuse("takes no 'where' and no 'point'"));
        }
        Ok(change)
    }

    fn refuse(&self, complaint: &str) -> Failure {
        Failure::bad_request(format!("'{}' {complaint}", self.operation))
    }
}

/// The children of a node of `ietf-yang-patch`, which is a template and so not in the schema tree.
struct Members<'a>(&'a Element);

impl<'a> Members<'a> {
    fn of(element: &'a Element, known: &[&str]) -> Result<Self> {
        let is_known = |child: &Element| {
            child.namespace() == NAMESPACE && known.contains(&child.name.as_str())
        };
        match element.members().iter().find(|child| !is_known(child)) {
            Some(child) => Err(Self(element).fault(Tag::UnknownElement, &child.name, "is unknown")),
            None => Ok(Self(element)),
        }
    }

    fn all(&self, name: &str) -> impl Iterator<Item = &'a Element> {
        let children = self.0.children().iter();
        children.filter(move |child| child.name == name)
    }

    fn one(&self, name: &str) -> Result<Option<&'a Element>> {
        let mut found = self.all(name);
        match (found.next(), found.next()) {
            (first, None) => Ok(first),
            _ => Err(self.fault(Tag::BadElement, name, "is given twice")),
        }
    }

    fn text(&self, name: &str) -> Result<Option<&'a str>> {
        match self.one(name)? {
            Some(leaf) if !leaf.children().is_empty() || !leaf.text.chars().all(is_yang_char) => {
                Err(self.fault(Tag::BadElement, name, "must be text"))
            }
            leaf => Ok(leaf.map(|leaf| leaf.text.as_str())),
        }
    }

    fn required(&self, name: &str) -> Result<&'a str> {
        let missing = || self.fault(Tag::MissingElement, name, "is missing");
        self.text(name)?.ok_or_else(missing)
    }

    fn fault(&self, tag: Tag, name: &str, complaint: &str) -> Failure {
        let message = format!("in '{}', '{name}' {complaint}", self.0.name);
        let error = Error::new(tag, message);
        error.with_info("bad-element", name).into()
    }
}

fn json_status(patch_id: &str, edit_id: Option<&str>, error: Option<&Error>) -> String {
    let (name, outcome) = match (error.map(json_errors), edit_id) {
        (None, _) => ("ok", json!([null])),
        (Some(errors), None) => ("errors", errors),
        (Some(errors), Some(id)) => {
            let edit = json!({"edit-id": id, "errors": errors});
            ("edit-status", json!({"edit": [edit]}))
        }
    };
    json!({"ietf-yang-patch:yang-patch-status": {"patch-id": patch_id, name: outcome}}).to_string()
}

fn xml_status(patch_id: &str, edit_id: Option<&str>, error: Option<&Error>) -> String {
    let mut text = format!("<yang-patch-status xmlns=\"{NAMESPACE}\"><patch-id>");
    push_xml_text(&mut text, patch_id);
    text.push_str("</patch-id>");
    match (error.map(xml_errors), edit_id) {
        (None, _) => text.push_str("<ok/>"),
        (Some(errors), None) => text.extend(["<errors>", &errors, "</errors>"]),
        (Some(errors), Some(id)) => {
            text.push_str("<edit-status><edit><edit-id>");
            push_xml_text(&mut text, id);
            text.extend([
                "</edit-id><errors>",
                &errors,
                "</errors></edit></edit-status>",
            ]);
        }
    }
    text + "</yang-patch-status>"
}
