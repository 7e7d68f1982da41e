use omegascope_engine::scenario::EdgeList;
use proptest::prelude::*;

fn read(text: &str) -> EdgeList {
    EdgeList::parse(text, "edges.txt").unwrap_or_else(|error| panic!("{text:?}: {error}"))
}

#[test]
fn separators_headers_comments_and_attributes_change_nothing() {
    let plain = read("0 1\n1 2\n");
    for text in [
        "0\t1\n1\t\t2",
        "0,1\n1, 2,\n,\n",
        "sep=;\n0;1\n1;2\n",
        "Source,Target\n\"0\",\"1\"\n\"1\",\"2\"\n",
        "source,target,weight\n0,1,0.5\n1,2,7\n",
        "# a line\n\n  0   1  # first\n% other\n1 2\n",
        "0 1 {}\n1 2 {'weight': 3, 'colour': 'red'}\n",
        "n0 n1\nn1 n2\n",
        "0.0e+00 1.0e+00\n1.0e+00 2.0e+00\n",
        "0.0,1.0\n1.0,2.0\n",
    ] {
        assert_eq!(read(text), plain, "{text:?}");
    }
}

#[test]
fn other_ids_and_names_are_mapped_and_the_mapping_is_told() {
    for (text, names) in [
        ("1 2\n2 3\n", ["1", "2", "3"]),
        ("5 10\n10 70\n", ["5", "10", "70"]),
        (
            "from,to\nOslo,São Paulo\nSão Paulo,Rome\n",
            ["Oslo", "São Paulo", "Rome"],
        ),
        ("a b\nb c\n", ["a", "b", "c"]),
        ("r#1 r#2\nr#2 r#3 # last\n", ["r#1", "r#2", "r#3"]),
    ] {
        let list = read(text);
        assert_eq!(list.edges, read("0 1\n1 2").edges);
        assert_eq!(list.names, names);
        assert!(list.notes[0].contains(&format!("`{}` is 2", names[2])));
    }
}

#[test]
fn a_header_that_had_to_be_guessed_is_mentioned() {
    let list = read("left right\n0 1\n");
    assert_eq!(list.nodes, 2);
    assert!(list.notes[0].contains("taken as a header"));
}

#[test]
fn what_could_be_misread_is_refused_with_its_line() {
    for (text, place, cause) in [
        ("0 1\n1 2 3\n", "edges.txt:2", "more than two columns"),
        ("0 1\n\n2\n", "edges.txt:3", "two nodes"),
        ("0 1\n1 O\n", "edges.txt:2", "`O` is not a whole number"),
        ("0 1\n1 -2\n", "edges.txt:2", "`-2`"),
        ("0 1\n1 1\n", "edges.txt:2", "itself"),
        ("0,1\n#REF!,1\n", "edges.txt:2", "spreadsheet"),
        ("# nothing\n", "edges.txt:1", "no edge"),
    ] {
        let error = EdgeList::parse(text, "edges.txt").unwrap_err();
        assert_eq!(error.place.as_deref(), Some(place), "{text:?}");
        assert!(error.message.contains(cause), "{error}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(3000))]

    #[test]
    fn whatever_is_accepted_has_its_ids_in_range(text in "([0-3abn.]{1,2}[ ,;\t]{1,2}[0-3ab\"{#é]{1,2} ?\n){0,5}") {
        if let Ok(list) = EdgeList::parse(&text, "edges.txt") {
            prop_assert!(list.edges.iter().all(|(a, b)| a != b && a.index().max(b.index()) < list.nodes));
            prop_assert!(list.names.is_empty() || list.names.len() == list.nodes);
        }
    }
}
