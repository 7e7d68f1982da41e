//! `hunt`, `compare` and `experiment`.

use std::fs;

use crate::support::{assert_refused, run};

#[test]
fn a_hunt_saves_a_scenario_that_fails_again_and_overwrites_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("found.toml");
    let path = path.to_str().unwrap();
    let hunt = [
        "hunt",
        "--protocol",
        "omega-mpo",
        "--set",
        "omega-mpo.published=true",
        "--nodes",
        "4",
        "--out",
        path,
    ];
    assert!(run(&hunt).expect(1).stdout.contains("sim --console"));
    assert!(run(&["sim", path]).expect(1).stdout.contains("violated"));
    assert_refused(&hunt, &["exists already"]);
}

#[test]
fn a_hunt_that_finds_nothing_writes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("found.toml");
    let ran = run(&[
        "hunt",
        "--protocol",
        "omega-add",
        "--runs",
        "5",
        "--json",
        "--out",
        path.to_str().unwrap(),
    ]);
    assert_eq!(ran.expect(0).json()["runs"], 5);
    assert!(!path.exists());
}

#[test]
fn a_comparison_is_the_same_as_table_json_and_csv_on_any_number_of_threads() {
    let compare = |more: &[&str]| {
        let args = [
            "compare",
            "--protocol",
            "suspect-add,phi",
            "--at",
            "3s crash 1",
            "--duration",
            "10s",
            "--seeds",
            "4",
        ];
        run(&[&args, more].concat()).expect(0)
    };
    let json = compare(&["--json", "--threads", "1"]).json();
    assert_eq!(json, compare(&["--json", "--threads", "3"]).json());
    let median = &json["results"][1]["detection_median_ms"];
    assert!(median.as_f64().unwrap() > 100.0);
    let csv = compare(&["--csv"]).stdout;
    assert!(
        csv.lines()
            .nth(2)
            .unwrap()
            .starts_with(&format!("phi,100.0,4,4,0,0,0,{median},")),
        "{csv}"
    );
    let table = compare(&["--periods", "50ms,200ms"]).stdout;
    assert_eq!(table.matches("4/4").count(), 4, "{table}");
}

#[test]
fn every_experiment_gives_a_chart_and_the_same_points_as_csv_and_svg() {
    let folder = tempfile::tempdir().unwrap();
    for line in run(&["experiment"]).expect(0).stdout.lines() {
        let name = line.split(' ').next().unwrap();
        let [csv, svg] = ["csv", "svg"].map(|kind| folder.path().join(format!("{name}.{kind}")));
        let files = [
            "--csv",
            csv.to_str().unwrap(),
            "--svg",
            svg.to_str().unwrap(),
        ];
        let charts = run(&[&["experiment", name, "--quick", "--runs", "1"], &files[..]].concat())
            .expect(0)
            .stdout;
        let svg = fs::read_to_string(svg).unwrap();
        let rows: Vec<_> = csv::Reader::from_path(csv)
            .unwrap()
            .into_records()
            .map(Result::unwrap)
            .collect();
        assert!(rows.len() >= 6, "{name}");
        for row in rows {
            assert!(
                charts.contains(&row[0]) && charts.contains(&row[1]) && svg.contains(&row[0]),
                "{name}"
            );
        }
    }
}

#[test]
fn no_measurement_in_an_experiment_passes_its_bound() {
    for name in ["clock-bounds", "traffic"] {
        let found = run(&["experiment", name, "--quick", "--runs", "1", "--json"])
            .expect(0)
            .json();
        for figure in found["figures"].as_array().unwrap() {
            let series = figure["series"].as_array().unwrap();
            let Some(bound) = series.iter().find(|series| series["is_reference"] == true) else {
                continue;
            };
            let values = |series: &serde_json::Value| -> Vec<f64> {
                series["points"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|point| point[1].as_f64().unwrap())
                    .collect()
            };
            let pairs = values(&series[0]).into_iter().zip(values(bound));
            assert!(
                pairs.clone().all(|(seen, most)| seen > 0.0 && seen <= most),
                "{}: {pairs:?}",
                figure["title"]
            );
        }
    }
}
