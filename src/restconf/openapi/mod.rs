//! An OpenAPI 3.1 description of the IS-IS resources in JSON, made from the compiled schema.

mod paths;
mod shapes;

use axum::response::Response;
use serde_json::{Value, json};

use super::{ROOT, Request, Result, blocking, media, typed_response};
use crate::schema::Schema;
use crate::tree::Format;
use paths::Paths;

const TYPES: [&str; 2] = ["application/json", "application/openapi+json"];

pub async fn serve(request: Request) -> Result<Response> {
    media::check_accepted(&request.head.headers, &TYPES)?;
    request.query()?.finish()?;
    blocking(move || {
        let build = || {
            document(request.datastore().root().schema)
                .to_string()
                .into()
        };
        let text = request.service.openapi.get_or_init(build);
        Ok(typed_response(TYPES[0], text.clone()))
    })
    .await
}

fn document(schema: &'static Schema) -> Value {
    let Paths { items, mut shapes } = Paths::of(schema);
    shapes.insert("errors", errors());
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "IS-IS over RESTCONF",
            "version": schema.content_id(),
            "description": "The containers and list entries of IS-IS, and its RPCs. Each leaf is \
                a resource too, at its parent's path and its name. YANG has further rules, such \
                as 'must' and 'when', that only the server checks.",
        },
        "servers": [{"url": ROOT}],
        "security": [{"password": []}, {"certificate": []}],
        "paths": items,
        "components": {
            "schemas": shapes.into_value(),
            "parameters": query_parameters(),
            "responses": {"refusal": {
                "description": "The request failed, and nothing changed.",
                "content": content(json!({"$ref": "#/components/schemas/errors"})),
            }},
            "securitySchemes": {
                "password": {"type": "http", "scheme": "basic"},
                "certificate": {"type": "mutualTLS"},
            },
        },
    })
}

fn content(shape: Value) -> Value {
    json!({media::data_type(Format::Json): {"schema": shape}})
}

fn query_parameters() -> Value {
    let one_of = |names: &[&str]| json!({"type": "string", "enum": names});
    let parameters = [
        ("content", one_of(&["config", "nonconfig", "all"])),
        (
            "depth",
            json!({"type": "integer", "minimum": 1, "maximum": u16::MAX}),
        ),
        ("fields", json!({"type": "string"})),
        (
            "with-defaults",
            one_of(&["explicit", "trim", "report-all", "report-all-tagged"]),
        ),
    ];
    let described = |(name, shape)| (name, json!({"name": name, "in": "query", "schema": shape}));
    parameters.into_iter().map(described).collect()
}

fn errors() -> Value {
    let text = json!({"type": "string"});
    let error = json!({
        "type": "object",
        "required": ["error-type", "error-tag"],
        "properties": {
            "error-type": text,
            "error-tag": text,
            "error-app-tag": text,
            "error-path": text,
            "error-message": text,
            "error-info": {"type": "object"},
        },
    });
    let list = shapes::wrapper("error", json!({"type": "array", "items": error}));
    shapes::wrapper("ietf-restconf:errors", list)
}
