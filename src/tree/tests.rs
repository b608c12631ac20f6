//! Edits, filters and encodings on a small schema, with expectations from RFC 6241, 7950 and 7951.

use super::testing::{PARK, as_xml, edited, shown, tree, xml, zoo};
use super::*;
use crate::limits::Limits;

fn after(edit: &str) -> String {
    as_xml(&edited(&tree(PARK), &format!("<park>{edit}</park>")).unwrap())
}

fn refusal(edit: &str) -> Error {
    edited(&tree(PARK), &format!("<park>{edit}</park>")).unwrap_err()
}

fn route(tree: &Tree) -> String {
    tree.child("park")
        .values("route")
        .map(ToString::to_string)
        .collect()
}

fn filtered(filter: &str, view: View) -> String {
    shown(
        &tree(PARK),
        Format::Xml,
        &Filter::subtree(zoo(), &xml(filter)).unwrap(),
        &view,
    )
}

fn from_json(text: &str) -> Result<Tree> {
    Tree::decode(
        zoo(),
        &Element::from_json(text.as_bytes(), zoo().schema, &Limits::default())?,
    )
}

#[test]
fn entries_go_where_insert_says() {
    for (edit, expected) in [
        (r#"<route yang:insert="first">n</route>"#, "nxyz"),
        (
            r#"<route yang:insert="after" yang:value="x">n</route>"#,
            "xnyz",
        ),
        (
            r#"<route yang:insert="before" yang:value="x">z</route>"#,
            "zxy",
        ),
        (r#"<route yang:insert="last">x</route>"#, "yzx"),
        ("<route>x</route>", "xyz"),
    ] {
        assert_eq!(
            route(&edited(&tree(PARK), &format!("<park>{edit}</park>")).unwrap()),
            expected,
            "{edit}"
        );
    }
    let replacement =
        r#"<park nc:operation="replace"><route>z</route><route>n</route><route>x</route></park>"#;
    assert_eq!(route(&edited(&tree(PARK), replacement).unwrap()), "znx");
}

#[test]
fn an_entry_is_found_by_all_its_keys_in_any_order() {
    let animal =
        |id, attributes| format!("<animal {attributes}><id>{id}</id><kind>a/b</kind></animal>");
    let before_first =
        r#"xmlns:p="urn:zoo" yang:insert="before" yang:key="[p:id='01'][p:kind='a/b']""#;
    let result = after(&format!(
        "<pen><name>b</name>{}{}</pen>",
        animal(1, ""),
        animal(2, before_first)
    ));
    assert!(
        result.contains(
            "<animal><kind>a/b</kind><id>2</id></animal><animal><kind>a/b</kind><id>1</id>"
        )
    );
}

#[test]
fn a_move_is_the_fewest_steps() {
    let moved = edited(
        &tree(PARK),
        r#"<park><route yang:insert="last">x</route></park>"#,
    )
    .unwrap();
    let edits = PatchEdit::from_changes(&diff(&tree(PARK), &moved));
    let steps: Vec<_> = edits
        .iter()
        .map(|edit| {
            (
                edit.target.to_resource(),
                edit.after.as_ref().map(Path::to_resource),
            )
        })
        .collect();
    assert_eq!(
        steps,
        [("/zoo:park/route=x".into(), Some("/zoo:park/route=z".into()))]
    );
}

#[test]
fn a_case_replaces_the_other_even_if_that_is_deleted_by_name() {
    let expected = "<pen><name>a</name><wet>true</wet><wood>3</wood></pen>";
    assert!(after("<pen><name>a</name><wood>3</wood></pen>").contains(expected));
    assert!(
        after(r#"<pen><name>a</name><wood>3</wood><wire nc:operation="delete"/></pen>"#)
            .contains(expected)
    );
}

#[test]
fn a_container_goes_with_its_last_child_unless_it_has_presence() {
    let emptied = edited(
        &tree("<park><motto>x</motto></park>"),
        r#"<park><motto nc:operation="delete"/></park>"#,
    );
    assert!(emptied.unwrap().is_empty());
    assert_eq!(
        as_xml(&tree("<park><shop/></park><staff/>")),
        "<park><shop></shop></park>"
    );
}

#[test]
fn what_cannot_be_done_is_refused_with_its_tag_and_node() {
    for (edit, tag, path, words) in [
        (
            "<moto>x</moto>",
            Tag::UnknownElement,
            "/zoo:park",
            "did you mean 'motto'?",
        ),
        (
            r#"<motto xmlns="urn:typo"/>"#,
            Tag::UnknownNamespace,
            "/zoo:park",
            "xmlns=\"urn:zoo\"",
        ),
        (
            "<size>hug</size>",
            Tag::InvalidValue,
            "/zoo:park/size",
            "did you mean 'huge'?",
        ),
        (
            "<pen><wet>true</wet></pen>",
            Tag::MissingElement,
            "/zoo:park/pen",
            "key 'name'",
        ),
        (
            "<motto>a</motto><motto>b</motto>",
            Tag::BadElement,
            "/zoo:park/motto",
            "twice",
        ),
        ("text", Tag::BadElement, "/zoo:park", "'text'"),
        (
            r#"<motto operation="delete"/>"#,
            Tag::UnknownAttribute,
            "/zoo:park/motto",
            NETCONF_NAMESPACE,
        ),
        (
            r#"<motto nc:operation="erase"/>"#,
            Tag::BadAttribute,
            "/zoo:park/motto",
            "'erase'",
        ),
        (
            r#"<motto nc:operation="create">x</motto>"#,
            Tag::DataExists,
            "/zoo:park/motto",
            "exists",
        ),
        (
            r#"<route nc:operation="delete">q</route>"#,
            Tag::DataMissing,
            "/zoo:park/route[.='q']",
            "not exist",
        ),
        (
            r#"<route yang:insert="after">n</route>"#,
            Tag::MissingAttribute,
            "/zoo:park/route",
            "'value'",
        ),
        (
            r#"<route yang:insert="after" yang:value="q">n</route>"#,
            Tag::BadAttribute,
            "/zoo:park/route[.='n']",
            "'q'",
        ),
        (
            r#"<pen><name nc:operation="delete">a</name></pen>"#,
            Tag::BadElement,
            "/zoo:park/pen",
            "key",
        ),
        (
            "<pen><name>a</name><wood>1</wood><wire>1</wire></pen>",
            Tag::BadElement,
            "/zoo:park/pen[name='a']/wire",
            "only one",
        ),
        (
            "<pen><name>a</name><animal><kind>k</kind><id>1</id><diet>q:meat</diet></animal></pen>",
            Tag::InvalidValue,
            "/zoo:park/pen[name='a']/animal[kind='k'][id='1']/diet",
            "prefix 'q'",
        ),
    ] {
        let error = refusal(edit);
        assert_eq!(
            (error.tag, error.path.as_ref().unwrap().to_string().as_str()),
            (tag, path),
            "{edit}"
        );
        assert!(error.message.contains(words), "{edit}: {error}");
    }
}

#[test]
fn subtree_filters_follow_rfc_6241() {
    let pen_a = "<park><pen><name>a</name><wet>true</wet><wire>2</wire></pen></park>";
    for (filter, expected) in [
        ("<park><pen><name> a </name></pen></park>", pen_a),
        ("<park><pen><wet>true</wet></pen></park>", pen_a),
        ("<park><pen><name>a</name><wet>false</wet></pen></park>", ""),
        ("<park><pen><wet>maybe</wet></pen></park>", ""),
        (
            "<park><pen><name/></pen></park>",
            "<park><pen><name>a</name></pen><pen><name>b</name></pen></park>",
        ),
        (
            "<park><pen><wire/></pen></park>",
            "<park><pen><name>a</name><wire>2</wire></pen></park>",
        ),
        (
            "<park><pen><wet>false</wet><wire/></pen></park>",
            "<park><pen><name>b</name><wet>false</wet></pen></park>",
        ),
        (
            "<park><route>y</route><motto/></park>",
            "<park><motto>Hi</motto><route>y</route></park>",
        ),
        (
            "<park><pen><name>a</name><wet/></pen></park><park><pen><name>a</name><wire/></pen></park>",
            pen_a,
        ),
        ("<park><motto colour='red'/></park>", ""),
    ] {
        assert_eq!(filtered(filter, View::default()), expected, "{filter}");
    }
}

#[test]
fn a_filter_may_name_any_number_of_entries_but_not_search_for_them() {
    let many = |pen: fn(usize) -> String| -> String {
        (0..1001)
            .map(|n| format!("<park><pen>{}</pen></park>", pen(n)))
            .collect()
    };
    let by_key = many(|n| format!("<name>{}</name><wet>false</wet>", "b".repeat(n + 1)));
    assert_eq!(
        filtered(&by_key, View::default()),
        "<park><pen><name>b</name><wet>false</wet></pen></park>"
    );
    let by_value = many(|n| format!("<vet>{n}</vet>"));
    assert_eq!(
        Filter::subtree(zoo(), &xml(&by_value)).unwrap_err().tag,
        Tag::TooBig
    );
}

#[test]
fn errors_do_not_repeat_a_huge_key() {
    for fault in ["<wett/>", r#"<wet nc:operation="delete"/>"#] {
        let error = refusal(&format!(
            "<pen><name>{}</name>{fault}</pen>",
            "x".repeat(2000)
        ));
        assert_eq!(error.path.as_ref().unwrap().to_string(), "/zoo:park/pen");
    }
}

fn input(text: &str) -> Result<Branch> {
    Branch::decode_input(&[zoo().expect_child("feed").into()], &xml(text))
}

#[test]
fn no_entry_of_an_input_is_lost() {
    let meals = ["hay", "oats", "hay"].map(|it| format!("<meal><food>{it}</food></meal>"));
    let decoded = input(&meals.concat()).unwrap();
    let foods = decoded
        .entries("meal")
        .filter_map(|(_, it)| it.text("food"));
    assert_eq!(Vec::from_iter(foods), ["hay", "oats", "hay"]);
    let error = input(&"<pen><name>a</name></pen>".repeat(2)).unwrap_err();
    assert!(error.message.contains("twice"), "{error}");
}

#[test]
fn an_expression_in_a_leaf_has_a_limit() {
    let which = |path: &str| input(&format!("<which>{path}</which>"));
    assert!(which(&format!("/z:park/z:pen[z:name='{}']", "a".repeat(100_000))).is_ok());
    let error = which(&"/z:park".repeat(5001)).unwrap_err();
    assert!(error.message.contains("limit"), "{error}");
}

#[test]
fn depth_counts_from_the_selected_node() {
    let depth = |depth| View {
        depth: Some(depth),
        ..View::default()
    };
    assert_eq!(filtered("<park/>", depth(1)), "<park></park>");
    assert_eq!(filtered("<staff/>", depth(1)), "");
    assert!(
        filtered("<park/>", depth(2))
            .ends_with("<pen><name>a</name></pen><pen><name>b</name></pen></park>")
    );
    assert_eq!(
        shown(&tree(PARK), Format::Xml, &Filter::everything(), &depth(1)),
        "<park></park>"
    );
}

#[test]
fn trim_leaves_out_a_default_that_was_set() {
    let view = View {
        defaults: Defaults::Trim,
        ..View::default()
    };
    assert_eq!(
        filtered("<park><pen><name>b</name></pen></park>", view),
        "<park><pen><name>b</name></pen></park>"
    );
}

#[test]
fn json_has_the_forms_of_rfc_7951() {
    let json = r#""zoo:park":{"motto":"a\"\\\n","visitors":"7","free":[null],"size":3,"route":["x"],"pen":[{"name":"1","wet":true,"animal":[{"kind":"k","id":1,"diet":"zoo:meat"}]}]}"#;
    let decoded = from_json(&format!("{{{json}}}")).unwrap();
    assert_eq!(
        shown(
            &decoded,
            Format::Json,
            &Filter::everything(),
            &View::default()
        ),
        json
    );
    assert!(as_xml(&decoded).contains(r#"<diet xmlns:z="urn:zoo">z:meat</diet>"#));
    for wrong in [
        r#""visitors":7"#,
        r#""open":"true""#,
        r#""free":null"#,
        r#""motto":["x"]"#,
        r#""motto":[]"#,
        r#""shop":1"#,
        r#""shop":[]"#,
        r#""size":"3""#,
    ] {
        let error = from_json(&format!(r#"{{"zoo:park":{{{wrong}}}}}"#)).unwrap_err();
        assert!(error.message.starts_with("in JSON"), "{wrong}: {error}");
    }
}

#[test]
fn an_empty_array_is_a_list_without_entries() {
    let park = |members| from_json(&format!(r#"{{"zoo:park":{{{members}}}}}"#));
    let decoded = park(r#""pen":[],"motto":"Hi","route":[]"#).unwrap();
    assert_eq!(as_xml(&decoded), "<park><motto>Hi</motto></park>");
    let error = park(r#""pens":[],"motto":"Hi""#).unwrap_err();
    assert_eq!(error.tag, Tag::UnknownElement);
}

#[test]
fn text_survives_xml_unchanged() {
    let motto = " &lt;a&gt; &amp; ]]&gt;]]&gt; &#13;\n\t\"é' ";
    let written = as_xml(&tree(&format!("<park><motto>{motto}</motto></park>")));
    assert_eq!(
        tree(&written).child("park").text("motto"),
        Some(" <a> & ]]>]]> \r\n\t\"é' ")
    );
    assert!(!written.contains("]]>"));
}

#[test]
fn nesting_is_limited_in_both_formats() {
    let limits = Limits {
        nesting: 3,
        ..Limits::default()
    };
    let xml = |depth| {
        Element::from_xml(
            ("<a>".repeat(depth) + &"</a>".repeat(depth)).as_bytes(),
            &limits,
        )
        .map_err(Error::from)
    };
    let json = |depth| {
        Element::from_json(
            (r#"{"a":"#.repeat(depth) + "1" + &"}".repeat(depth)).as_bytes(),
            zoo().schema,
            &limits,
        )
    };
    assert!(xml(3).is_ok() && json(3).is_ok());
    for error in [xml(4), json(4), xml(100_000), json(100_000)].map(Result::unwrap_err) {
        assert_eq!(error.tag, Tag::TooBig);
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let bare = r#"<park xmlns="urn:zoo"><motto>Zürich</motto></park>"#;
    let reply = format!(
        "<?xml version='1.0'?>\r\n<rpc-reply xmlns='{NETCONF_NAMESPACE}'><data>{bare}</data></rpc-reply>]]>]]>\n"
    );
    let json = r#"{"ietf-restconf:data": {"zoo:park": {"motto": "Zürich"}}}"#;
    let utf16: Vec<u8> = format!("\u{feff}{reply}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [bare.as_bytes(), reply.as_bytes(), json.as_bytes(), &utf16] {
        let element = Element::from_file(bytes, zoo().schema, &Limits::default()).unwrap();
        assert_eq!(Tree::decode(zoo(), &element).unwrap(), tree(bare));
    }
}

#[test]
fn a_resource_path_is_split_before_it_is_decoded() {
    let resource = "/zoo:park/pen=a%2Fb%2C%252F/animal=,1";
    let path = Path::default().follow(zoo(), resource).unwrap();
    assert_eq!(
        path.to_string(),
        "/zoo:park/pen[name='a/b,%2F']/animal[kind=''][id='1']"
    );
    assert_eq!(path.to_resource(), resource);
    for wrong in [
        "/park",
        "/zoo:park/pen/wet",
        "/zoo:park/pen=a,b",
        "/zoo:park=a",
        "/zoo:park/pen=%zz",
    ] {
        assert!(Path::default().follow(zoo(), wrong).is_err(), "{wrong}");
    }
}
