use std::fs;

use crate::support::run;

const SCENARIO: &str = "title = \"Élection à Zürich\"\nprotocols = [\"omega-add\"]\ntopology = \"file:my edges.csv\"\n\
                        duration = \"5s\"\n[[step]]\nat = \"1s\"\nrun = \"crash 0\"\n";
const EDGES: &str = "from;to\nZürich;Genève\nGenève;Bern\nBern;Zürich\n";

fn utf_16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(order)
        .collect()
}

#[test]
fn files_give_the_same_run_however_they_were_saved() {
    let ways: [fn(&str) -> Vec<u8>; 6] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| utf_16(text, u16::to_le_bytes),
        |text| utf_16(text, u16::to_be_bytes),
        // Windows-1252 agrees with Unicode on these letters.
        |text| text.chars().map(|letter| letter as u8).collect(),
    ];
    let folder = tempfile::Builder::new()
        .prefix("my files ")
        .tempdir()
        .unwrap();
    let path = folder.path().join("a scenario.toml");
    let runs = ways.map(|save| {
        fs::write(&path, save(SCENARIO)).unwrap();
        fs::write(folder.path().join("my edges.csv"), save(EDGES)).unwrap();
        run(&["sim", path.to_str().unwrap(), "--json"]).expect(0)
    });
    assert!(runs.iter().all(|ran| ran.stdout == runs[0].stdout));
    assert!(runs[0].stderr.contains("`Zürich` is 0, `Genève` is 1"));
    assert_eq!(runs[0].json()["nodes"][1]["name"], "Genève");
}

/// The fixture was saved by the first release, uses every key of format 1, and must never be edited.
#[test]
fn a_format_1_scenario_still_runs_whole() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/fixtures/scenario-format-1.toml"
    );
    let report = run(&["sim", path, "--json"]).expect(0).json();
    assert_eq!([&report["seed"], &report["duration_ms"]], [42, 40_000]);
    assert_eq!(report["nodes"][3]["name"], "west");
    assert_eq!(report["nodes"][0]["state"], "crashed");
    assert_eq!(report["nodes"][2]["incarnation"], 1);
    assert_eq!(report["protocols"]["omega-add"]["views"]["3"]["leader"], 1);
    assert_eq!(
        report["protocols"]["suspect-add:stamps=true"]["verdict"],
        "holds"
    );
    assert_eq!(report.get("warnings"), None);
}
