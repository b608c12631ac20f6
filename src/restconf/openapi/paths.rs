//! The path items: one for each container, list entry and operation.

use serde_json::{Map, Value, json};

use super::content;
use super::shapes::{Shapes, member_name, scalar, summary, title};
use crate::schema::{Kind, Schema, SchemaNode};

const MODULE: &str = "ietf-isis";
const INSTANCES: &str = "ietf-routing:routing/control-plane-protocols/control-plane-protocol";
const READ_PARAMETERS: [&str; 4] = ["content", "depth", "fields", "with-defaults"];

#[derive(Default)]
pub struct Paths {
    pub items: Map<String, Value>,
    pub shapes: Shapes,
}

/// A URL with a variable for each key.
#[derive(Clone, Default)]
struct Template {
    text: String,
    variables: Vec<(String, SchemaNode)>,
}

impl Paths {
    pub fn of(schema: &'static Schema) -> Self {
        let (mut paths, instances) = (Self::default(), schema.node(INSTANCES));
        let instance = Template {
            text: format!("/data/{INSTANCES}={MODULE}:isis,{{instance}}"),
            variables: vec![("instance".into(), instances.expect_child("name"))],
        };
        paths.add_writable(&instance, instances);
        paths.add_tree(&instance, instances.expect_child("ietf-isis:isis"));

        let operations = Template {
            text: "/operations".into(),
            ..Template::default()
        };
        let top = schema.root().children().iter();
        for &rpc in top.filter(|node| node.kind == Kind::Operation && node.module.name == MODULE) {
            paths.add_tree(&operations, rpc);
        }
        paths
    }

    fn add_tree(&mut self, parent: &Template, node: SchemaNode) {
        let template = parent.join(node);
        match node.kind {
            Kind::Operation => return self.add_operation(&template, node),
            // Its entries have no URL, and so neither has anything in them.
            Kind::List if node.keys().is_empty() => return,
            Kind::Container | Kind::PresenceContainer | Kind::List => {}
            _ => return,
        }
        if node.is_config {
            self.add_writable(&template, node);
        } else {
            let get = self.get(node);
            self.insert(&template, node, json!({"get": get}));
        }
        for &child in node.children() {
            self.add_tree(&template, child);
        }
    }

    fn add_writable(&mut self, template: &Template, node: SchemaNode) {
        let body = json!({"required": true, "content": content(self.shapes.document(node))});
        let (done, created) = (("204", "It is done."), ("201", "It is created."));
        let mut item = json!({
            "get": self.get(node),
            "put": operation("replace", node, &[created, done]),
            "patch": operation("merge", node, &[done]),
            "delete": operation("delete", node, &[done]),
        });
        for method in ["put", "patch"] {
            item[method]["requestBody"] = body.clone();
        }
        let children = node.children().iter().copied();
        let children = children.filter(|child| child.is_config && !child.is_key);
        let documents: Vec<_> = children.map(|child| self.shapes.document(child)).collect();
        if !documents.is_empty() {
            item["post"] = operation("create-in", node, &[created]);
            let choice = content(json!({"oneOf": documents}));
            item["post"]["requestBody"] = json!({"required": true, "content": choice});
        }
        self.insert(template, node, item);
    }

    fn get(&mut self, node: SchemaNode) -> Value {
        let reference = |name| json!({"$ref": format!("#/components/parameters/{name}")});
        let mut get = operation("get", node, &[("200", "The resource.")]);
        get["parameters"] = READ_PARAMETERS.into_iter().map(reference).collect();
        get["responses"]["200"]["content"] = content(self.shapes.document(node));
        get
    }

    fn add_operation(&mut self, template: &Template, node: SchemaNode) {
        let mut post = operation("invoke", node, &[("204", "It is done.")]);
        let stated = |name| node.child(name).filter(|part| !part.children().is_empty());
        if let Some(input) = stated("input") {
            post["requestBody"] = json!({"content": content(self.shapes.document(input))});
        }
        if let Some(output) = stated("output") {
            let output = content(self.shapes.document(output));
            post["responses"]["200"] = json!({"description": "The output.", "content": output});
        }
        self.insert(template, node, json!({"post": post}));
    }

    fn insert(&mut self, template: &Template, node: SchemaNode, mut item: Value) {
        let parameter = |(name, key): &(String, SchemaNode)| {
            let shape = scalar(*key);
            json!({"name": name, "in": "path", "required": true, "schema": shape})
        };
        item["description"] = summary(node).into();
        item["parameters"] = template.variables.iter().map(parameter).collect();
        self.items.insert(template.text.clone(), item);
    }
}

fn operation(verb: &str, node: SchemaNode, outcomes: &[(&str, &str)]) -> Value {
    let response =
        |&(status, text): &(&str, &str)| (status.to_owned(), json!({"description": text}));
    let mut responses: Value = outcomes.iter().map(response).collect();
    responses["default"] = json!({"$ref": "#/components/responses/refusal"});
    json!({"operationId": format!("{verb}.{}", title(node)), "responses": responses})
}

impl Template {
    fn join(&self, node: SchemaNode) -> Self {
        let mut joined = self.clone();
        joined.text.extend(["/", &member_name(node)]);
        for (index, &key) in node.keys().iter().enumerate() {
            let mut name = format!("{}-{}", node.name, key.name);
            if joined.variables.iter().any(|(taken, _)| *taken == name) {
                name = format!("{name}-{}", node.depth());
            }
            joined
                .text
                .extend([if index == 0 { "={" } else { ",{" }, &name, "}"]);
            joined.variables.push((name, key));
        }
        joined
    }
}
