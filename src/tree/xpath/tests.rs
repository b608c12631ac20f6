use super::cost::estimate;
use super::{Census, TIME, time_to_spare, tokens};
use crate::limits::Limits;
use crate::schema::{Value, ValueKind};
use crate::tree::sink::TreeSink;
use crate::tree::testing::{PARK, edited, tree, zoo};
use crate::tree::{Node, Path, Result, Tag, View, Writer, XPath};

fn parsed(expression: &str) -> Result<XPath> {
    XPath::parse_json(zoo(), expression, &Limits::default())
}

fn selected(expression: &str) -> Result<Vec<String>> {
    let paths = parsed(expression)?.select(|scope| {
        let (mut sink, view) = (TreeSink::new(zoo()), View::default());
        Writer::new(zoo(), Path::default(), scope, &view, None, &mut sink).children(&tree(PARK));
        sink.finish()
    })?;
    Ok(paths.iter().map(Path::to_resource).collect())
}

#[test]
fn xpath_sees_all_that_it_can_reach() {
    for (expression, expected) in [
        (
            "/z:park/z:pen[z:name='b']/z:wet",
            &["/zoo:park/pen=b/wet"][..],
        ),
        ("//pen[wire > 1]", &["/zoo:park/pen=a"]),
        (
            "/z:park/pen[2] | /z:park/motto",
            &["/zoo:park/motto", "/zoo:park/pen=b"],
        ),
        (
            "/z:park/pen[name='a'][../motto='Hi']/wire",
            &["/zoo:park/pen=a/wire"],
        ),
        (
            "/z:park/motto[/z:park/pen/wire mod 2 = 0]",
            &["/zoo:park/motto"],
        ),
        (
            "/z:park/pen[name='a']/following-sibling::pen",
            &["/zoo:park/pen=b"],
        ),
        ("/z:staff", &[]),
    ] {
        assert_eq!(selected(expression).unwrap(), expected, "{expression}");
    }
}

#[test]
fn bad_or_costly_xpath_is_refused() {
    let costly = "//*[".repeat(8) + "1" + &"]".repeat(8);
    for (expression, tag) in [
        ("/z:park[", Tag::InvalidValue),
        ("/q:park", Tag::InvalidValue),
        ("count(/z:park)", Tag::InvalidValue),
        ("deref(/z:park/motto)", Tag::InvalidValue),
        (&"/a".repeat(2049), Tag::TooBig),
        (&costly, Tag::ResourceDenied),
    ] {
        assert_eq!(selected(expression).unwrap_err().tag, tag, "{expression}");
    }
}

#[test]
fn a_pattern_is_matched_within_a_limit() {
    let matching = |pattern: &str| selected(&format!("//pen[re-match(name, {pattern})]"));
    assert_eq!(matching("'[b-z].*'").unwrap(), ["/zoo:park/pen=b"]);
    for unbounded in ["name", "'(*LIMIT_MATCH=9999999)a'"] {
        assert_eq!(matching(unbounded).unwrap_err().tag, Tag::InvalidValue);
    }
    // Each call takes less than PCRE2's own limit, but all of them take more than a test may.
    let call = format!("re-match('{}', '(a*)*(b|c)')", "a".repeat(17));
    let test =
        |calls| parsed(&vec![&call[..]; calls].join(" or ")).and_then(|it| it.test(&tree(PARK)));
    assert!(!test(1).unwrap());
    assert_eq!(test(80).unwrap_err().tag, Tag::ResourceDenied);
}

#[test]
fn much_data_refuses_only_what_is_slow_on_it() {
    let mut data = tree(PARK);
    let park = zoo().expect_child("park");
    let model = tree(
        "<park><pen><name>a</name><wet>true</wet><wire>2</wire><visit><vet>v</vet></visit></pen></park>",
    );
    let model = model.child("park").entries("pen").next().unwrap().1.clone();
    for number in 0..100_000 {
        let path =
            Path::from(park).child("pen", [Value::new(format!("p{number}"), ValueKind::Text)]);
        data.set_at(&path, Some(Node::Branch(model.clone())));
    }
    let census = Census::of(&data);
    let is_accepted =
        |text: &str| time_to_spare(&estimate(&tokens(text), &census), &census, TIME).is_ok();
    for quick in [
        "//*[contains(., 'x')]",
        "//*[. = 'x']/../wet",
        "//pen[starts-with(name, 'p1') and wet = 'true' and not(wood)]/wire | //motto",
        "//pen[re-match(name, 'p[0-9]+')][count(visit) > 1]",
        "//pen[../motto = 'Hi']",
        "//pen[name = /zoo:park/motto]",
        "//wire[. > 1]/ancestor::pen/name",
        "//pen[contains(translate(name, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'abcdefghijklmnopqrstuvwxyz'), 'x')]",
        "/zoo:park/pen[position() > last() - 10]//vet",
    ] {
        assert!(is_accepted(quick), "{quick}");
    }
    for slow in [
        &["//*[contains(., 'x')]"; 20].join("|"),
        "//pen[name = //vet]",
        "//pen[../pen]",
        "//pen[../unknown]",
        "//pen[contains(.., 'x')]",
        "//pen[name | wet]",
        "//pen[(1)[//pen]]",
        "//name = //vet",
        "//vet/ancestor::*",
        "/descendant::*/*",
        "//pen/following-sibling::pen",
        &format!("//*[translate(., '{}', '')]", "x".repeat(4000)),
    ] {
        assert!(!is_accepted(slow), "{slow}");
    }
}

/// A random expression from the grammar, with every function and axis, mostly with wrong types.
fn random_xpath(rng: &mut fastrand::Rng, depth: u8) -> String {
    const ATOMS: &str = "/ . .. * //* 0 1 -1 1.5 99999999999999999999 '' 'a' 'é' 'z:meat' '[' /z:park //pen //name //diet //route //vet \
        //size //free //text() //node() @* //@* text() node() comment() $v name z:* //pen/name/text()";
    const FUNCTIONS: &str = "bit-is-set boolean ceiling concat contains count current deref derived-from derived-from-or-self enum-value false floor id \
        lang last local-name name namespace-uri normalize-space not number position re-match round starts-with string string-length substring \
        substring-after substring-before sum translate true";
    const AXES: &str = "ancestor ancestor-or-self attribute child descendant descendant-or-self following following-sibling namespace parent preceding \
        preceding-sibling self";
    let pick = |rng: &mut fastrand::Rng, words: &'static str| {
        rng.choice(words.split_whitespace().collect::<Vec<_>>())
            .unwrap()
    };
    let inner = |rng: &mut fastrand::Rng| random_xpath(rng, depth - 1);
    match if depth == 0 { 0 } else { rng.u8(..8) } {
        0 => pick(rng, ATOMS).to_owned(),
        1..=3 => format!(
            "{}({})",
            pick(rng, FUNCTIONS),
            (0..rng.u8(..4))
                .map(|_| inner(rng))
                .collect::<Vec<_>>()
                .join(",")
        ),
        4 => format!(
            "({}) {} {}",
            inner(rng),
            pick(rng, "| or and = != < >= + - * div mod"),
            inner(rng)
        ),
        5 => format!(
            "({}){}{}::{}",
            inner(rng),
            pick(rng, "/ //"),
            pick(rng, AXES),
            pick(rng, "* node() text() name z:pen")
        ),
        6 => format!(
            "{}[{}]",
            pick(rng, "//* //pen //name /z:park/pen //text() //node() (/)"),
            inner(rng)
        ),
        _ => format!("({})[{}]", inner(rng), inner(rng)),
    }
}

#[test]
fn no_xpath_brings_libyang_down() {
    let animal = "<animal><kind>k</kind><id>1</id><diet>meat</diet></animal>";
    let data = edited(
        &tree(PARK),
        &format!(
            "<park><map/><free/><size>huge</size><pen><name>a</name><vet>v</vet>{animal}</pen></park>"
        ),
    )
    .unwrap();
    let (mut rng, mut evaluated) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..20_000 {
        let depth = rng.u8(1..4);
        let expression = random_xpath(&mut rng, depth);
        if let Ok(xpath) = parsed(&expression) {
            evaluated += usize::from(xpath.test(&data).is_ok());
            let _ = xpath.select(|_| data.clone());
        }
    }
    assert!(evaluated > 3_000, "{evaluated}");
}
