use crate::limits::Limits;
use crate::tree::sink::TreeSink;
use crate::tree::testing::{PARK, edited, tree, zoo};
use crate::tree::{Path, Result, Tag, View, Writer, XPath};

fn selected(expression: &str) -> Result<Vec<String>> {
    let paths = XPath::parse_json(zoo(), expression, &Limits::default())?.select(|scope| {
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
fn many_searches_cost_more_than_one() {
    let cost = |text: &str| super::shape::visits(zoo(), &super::tokens(text), 1000);
    assert_eq!(cost("//name"), 1000.0);
    assert_eq!(cost(&["//name"; 300].join("|")), 300_000.0);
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
        if let Ok(xpath) = XPath::parse_json(zoo(), &expression, &Limits::default()) {
            evaluated += usize::from(xpath.test(&data).is_ok());
            let _ = xpath.select(|_| data.clone());
        }
    }
    assert!(evaluated > 3_000, "{evaluated}");
}
