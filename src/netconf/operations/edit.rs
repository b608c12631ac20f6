//! The operations that change or check a configuration.

use std::time::Duration;

use super::place::{self, Place};
use super::{invalid, missing, read};
use crate::datastore::{CommitOptions, Confirmation, EditOptions, Selector, Source, Target};
use crate::netconf::files::File;
use crate::netconf::request::Request;
use crate::tree::{Branch, Element, Format, Operation, Result, Tree, View, sink};

pub fn edit_config(request: &Request<'_>) -> Result<()> {
    let input = &request.input;
    // Running is always valid, so `set` cannot skip the test. An edit that stops changes
    // nothing, so `stop-on-error` is `rollback-on-error`.
    let options = EditOptions {
        test_only: input.text("test-option") == Some("test-only"),
        ..options(input)
    };
    let keep_going = input.text("error-option") == Some("continue-on-error");
    edit(
        request,
        place::stored(request, "target")?,
        keep_going,
        &options,
    )
}

/// RFC 8526 section 3.1.2.
pub fn edit_data(request: &Request<'_>) -> Result<()> {
    let target = place::writable(place::identity(&request.input))?;
    edit(request, target, false, &options(&request.input))
}

fn edit(
    request: &Request<'_>,
    target: Target,
    keep_going: bool,
    options: &EditOptions,
) -> Result<()> {
    let Request {
        datastore,
        caller,
        input,
        ..
    } = request;
    let config = match (input.markup("config"), input.text("url")) {
        (Some(config), _) => config.clone(),
        (_, Some(url)) => load(request, &place::file(request, url)?)?,
        (None, None) => return Err(missing("config")),
    };
    let default = input
        .text("default-operation")
        .and_then(Operation::from_name);
    let default = default.unwrap_or(Operation::Merge);
    datastore.edit_config(caller, target, &config, default, keep_going, options)
}

pub fn copy_config(request: &Request<'_>) -> Result<()> {
    let Request {
        datastore,
        caller,
        input,
        ..
    } = request;
    match (Place::of(request, "source")?, Place::of(request, "target")?) {
        (Place::Stored(source), Place::Stored(target)) => {
            datastore.copy(caller, source, target, &options(input))
        }
        (Place::Inline(config), Place::Stored(target)) => {
            datastore.replace(caller, target, &config, &options(input))
        }
        (Place::File(file), Place::Stored(target)) => {
            datastore.replace(caller, target, &load(request, &file)?, &options(input))
        }
        (Place::File(source), Place::File(target)) if source == target => {
            Err(invalid("the same file is both the source and the target"))
        }
        (source, Place::File(target)) => target.write(&text_of(request, source)?),
        (_, Place::Inline(_)) => Err(invalid("the target must be a datastore or a URL")),
    }
}

pub fn delete_config(request: &Request<'_>) -> Result<()> {
    let Request {
        datastore, caller, ..
    } = request;
    match Place::of(request, "target")? {
        Place::Stored(Target::Startup) => {
            let empty = Tree::new(datastore.root());
            datastore.set(caller, Target::Startup, empty, &EditOptions::default())
        }
        Place::File(file) => file.delete(),
        _ => Err(invalid("only startup or a URL can be deleted")),
    }
}

pub fn validate(request: &Request<'_>) -> Result<()> {
    let Request {
        datastore, caller, ..
    } = request;
    match Place::of(request, "source")? {
        Place::Stored(source) => datastore.validate(caller, source),
        other => datastore.validate_tree(caller, tree_of(request, other)?),
    }
}

/// RFC 6241 section 8.4.5.1.
pub fn commit(request: &Request<'_>) -> Result<()> {
    let input = &request.input;
    let text = |name| input.text(name).map(str::to_owned);
    let is_confirmed = input.has("confirmed");
    // Whoever sends these counts on a rollback, which a plain commit would not bring.
    if !is_confirmed && (input.has("confirm-timeout") || input.has("persist")) {
        return Err(missing("confirmed"));
    }
    let confirmation = is_confirmed.then(|| Confirmation {
        timeout: Duration::from_secs(input.get("confirm-timeout").unwrap_or_default()),
        persist: text("persist"),
    });
    let options = CommitOptions {
        confirmation,
        persist_id: text("persist-id"),
        comment: text("comment"),
    };
    request.datastore.commit(request.caller, &options)
}

fn options(input: &Branch) -> EditOptions {
    EditOptions {
        comment: input.text("comment").map(str::to_owned),
        ..EditOptions::default()
    }
}

fn load(request: &Request<'_>, file: &File) -> Result<Element> {
    file.read(request.datastore.root().schema, request.datastore.limits())
}

/// A configuration as XML, with the defaults that were asked for (RFC 6243 section 4.5.1).
fn text_of(request: &Request<'_>, place: Place) -> Result<String> {
    let reader = request.datastore.reader(request.caller, Source::Intended);
    let reader = reader.with_configuration(tree_of(request, place)?);
    let (view, mut outcome) = (read::view(&request.input), Ok(false));
    let text = sink::to_string(Format::Xml, |sink| {
        outcome = reader.write(&Selector::everything(), &view, sink);
    });
    outcome.map(|_| text)
}

/// As much of a configuration as the caller may read.
fn tree_of(request: &Request<'_>, place: Place) -> Result<Tree> {
    let root = request.datastore.root();
    match place {
        Place::Stored(source) => {
            let reader = request
                .datastore
                .reader(request.caller, Source::Stored(source));
            reader.tree(&Selector::everything(), &View::default())
        }
        Place::File(file) => Branch::decode(root, &load(request, &file)?),
        Place::Inline(config) => Branch::decode(root, &config),
    }
}
