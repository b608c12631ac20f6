//! The verdict on a slice is the verdict that libyang gives on the whole tree.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;
use crate::schema::{Key, Schema, Value};
use crate::tree::testing::{edited, tree, zoo};
use crate::tree::{Node, Operation};

/// Few values, so that references often hold and often break. A leaf takes those of its type.
const VALUES: [&str; 16] = [
    "a",
    "b",
    "1",
    "2",
    "3",
    "true",
    "false",
    "",
    "zoo:meat",
    "mesh-set",
    "mesh-inactive",
    "point-to-point",
    "49.0001",
    "10.0.0.1",
    "ietf-isis:isis",
    "iana-if-type:ethernetCsmacd",
];

fn random_value(leaf: SchemaNode, rng: &mut Rng) -> Option<Value> {
    let valid: Vec<_> = VALUES
        .iter()
        .filter_map(|text| leaf.parse(text).ok())
        .take(3)
        .collect();
    rng.choice(valid)
}

/// An edit of one random child of `parent`, and of some of its descendants.
fn random_edit(parent: SchemaNode, rng: &mut Rng) -> Option<Edit> {
    let children = parent
        .children()
        .iter()
        .filter(|child| child.is_config && !child.is_key && child.kind != Kind::Any);
    // The way to the constraints leads through lists and their ancestors.
    let weight = |node: &SchemaNode| {
        if node.has_entries() || node.children().len() > 3 || !node.constraints().is_empty() {
            6
        } else {
            1
        }
    };
    let node = *rng.choice(
        children
            .flat_map(|child| vec![child; weight(child)])
            .collect::<Vec<_>>(),
    )?;
    let operation = match rng.u8(..20) {
        0 | 1 => Operation::Remove,
        2 if node.depth() > 2 => Operation::Replace,
        _ => Operation::Merge,
    };
    let mut edit = Edit::new(node, operation);
    edit.step.key = node
        .keys()
        .iter()
        .map(|&key| random_value(key, rng))
        .collect::<Option<Key>>()?;
    if node.has_value() {
        let value = random_value(node, rng)?;
        edit.step
            .key
            .extend((node.kind == Kind::LeafList).then(|| value.clone()));
        edit.content = Some(Node::Leaf(value));
    } else if operation.writes() {
        edit.children = (0..rng.u8(1..3))
            .filter_map(|_| random_edit(node, rng))
            .collect();
    }
    Some(edit)
}

/// libyang on all of `tree`: what is left of it, and where it is wrong.
fn judge_whole(tree: &Tree) -> (Tree, BTreeSet<Path>) {
    let (mut rest, verdict) = (tree.clone(), instantiate(tree).unwrap().validate());
    if verdict.dropped.is_empty() {
        return (
            rest,
            verdict
                .violations
                .into_iter()
                .map(|violation| violation.location.into())
                .collect(),
        );
    }
    verdict
        .dropped
        .into_iter()
        .for_each(|location| rest.set_at(&Path::from(location), None));
    judge_whole(&rest)
}

/// Returns how many edits were valid, invalid, and dropped a node.
fn compare_on_random_edits(root: SchemaNode, seeds: u64, steps: usize) -> [usize; 3] {
    let (validator, mut counts) = (Validator::new(root), [0; 3]);
    for seed in 0..seeds {
        let (mut rng, mut valid) = (Rng::with_seed(seed), Tree::new(root));
        for step in 0..steps {
            let children = (0..rng.u8(1..3))
                .filter_map(|_| random_edit(root, &mut rng))
                .collect();
            let mut next = valid.clone();
            Edit {
                children,
                ..Edit::new(root, Operation::Merge)
            }
            .apply_to(&mut next)
            .unwrap();

            let (verdict, (tree, faults)) = (validator.judge(&valid, &next), judge_whole(&next));
            let context = || {
                format!(
                    "seed {seed}, step {step}: {valid:?} with {:?}",
                    diff(&valid, &next)
                )
            };
            assert_eq!(verdict.tree, tree, "{}", context());
            assert_eq!(
                verdict.outcome.is_ok(),
                faults.is_empty(),
                "{:?} or {faults:?} at {}",
                verdict.outcome,
                context()
            );
            counts[usize::from(!faults.is_empty())] += 1;
            counts[2] += usize::from(!verdict.dropped.is_empty());
            if faults.is_empty() {
                let mut replayed = valid.clone();
                let changes = diff(&valid, &tree);
                changes
                    .iter()
                    .for_each(|change| change.apply_to(&mut replayed));
                assert_eq!(replayed, tree, "{}", context());
                changes
                    .into_iter()
                    .for_each(|change| change.inverse().apply_to(&mut replayed));
                assert_eq!(replayed, valid, "{}", context());
                valid = tree;
            }
        }
    }
    counts
}

#[test]
fn slices_agree_with_the_whole_tree_on_every_kind_of_constraint() {
    let counts = compare_on_random_edits(zoo(), 25, 300);
    assert!(counts.iter().all(|&count| count > 300), "{counts:?}");
}

#[test]
fn slices_agree_with_the_whole_tree_on_the_real_schema() {
    let counts = compare_on_random_edits(Schema::embedded().root(), 4, 500);
    assert!(counts[0] > 200 && counts[1] > 200, "{counts:?}");
}

#[test]
fn a_slice_holds_only_what_the_change_reaches() {
    let pens: String = (0..50)
        .map(|n| format!("<pen><name>p{n}</name><vet>v</vet></pen>"))
        .collect();
    let vets = "<vet><name>v</name><phone>1</phone></vet><vet><name>w</name><phone>2</phone></vet>";
    let old = tree(&format!("<staff>{vets}</staff><park>{pens}</park>"));
    let new = edited(
        &old,
        "<park><pen><name>p7</name><wet>true</wet></pen></park>",
    )
    .unwrap();
    let plan = Plan::new(zoo());
    let expected = "<staff><vet><name>v</name><phone>1</phone></vet></staff>\
                    <park><pen><name>p7</name><wet>true</wet><vet>v</vet></pen></park>";
    assert_eq!(
        plan.slice(&new, &plan.affected(&new, &diff(&old, &new))),
        tree(expected)
    );
}

#[test]
fn a_large_edit_gets_every_error_in_order() {
    let faulty = [0, 33, 700, 1999];
    let pen = |n| {
        let vet = if faulty.contains(&n) { "x" } else { "v" };
        format!("<pen><name>p{n:04}</name><vet>{vet}</vet></pen>")
    };
    let pens: String = (0..2000).map(pen).collect();
    let staff = "<staff><vet><name>v</name><phone>1</phone></vet></staff>";
    let new = tree(&format!("{staff}<park>{pens}</park>"));
    let verdict = Validator::new(zoo()).judge(&Tree::new(zoo()), &new);
    let errors = verdict.outcome.unwrap_err();
    let paths = errors
        .iter()
        .map(|it| it.path.as_ref().unwrap().to_resource());
    assert_eq!(
        Vec::from_iter(paths),
        faulty.map(|n| format!("/zoo:park/pen=p{n:04}/vet"))
    );
}

#[test]
fn violations_have_the_tags_of_rfc_7950_and_name_their_node() {
    let lockers = |codes: &[u8]| -> String {
        let entries = codes
            .iter()
            .zip(1..)
            .map(|(code, id)| format!("<locker><id>{id}</id><code>{code}</code></locker>"));
        format!("<staff>{}</staff>", entries.collect::<String>())
    };
    let both_quotes = r#"<park><pen><name>a'b"c</name><vet>x</vet></pen></park>"#;
    let heavy = "<park><pen><name>p</name><animal><kind>k</kind><id>1</id><weight>9</weight></animal></pen></park>";
    for (config, tag, app_tag, resource) in [
        (
            both_quotes,
            Tag::DataMissing,
            "instance-required",
            "/zoo:park/pen=a%27b%22c/vet",
        ),
        (
            heavy,
            Tag::OperationFailed,
            "must-violation",
            "/zoo:park/pen=p/animal=k,1/weight",
        ),
        (
            "<park><shop/></park>",
            Tag::DataMissing,
            "missing-choice",
            "/zoo:park/shop",
        ),
        (
            "<staff><vet><name>v</name></vet></staff>",
            Tag::MissingElement,
            "",
            "/zoo:staff/vet=v",
        ),
        (
            &lockers(&[1, 1]),
            Tag::OperationFailed,
            "data-not-unique",
            "/zoo:staff/locker=2",
        ),
        (
            &lockers(&[1, 2, 3]),
            Tag::OperationFailed,
            "too-many-elements",
            "/zoo:staff/locker=3",
        ),
    ] {
        let error = Validator::new(zoo())
            .judge(&Tree::new(zoo()), &tree(config))
            .outcome
            .unwrap_err();
        let found = (
            error.tag,
            error.app_tag.as_deref().unwrap_or_default(),
            error.path.as_ref().unwrap().to_resource(),
        );
        assert_eq!(found, (tag, app_tag, resource.to_owned()));
    }
}
