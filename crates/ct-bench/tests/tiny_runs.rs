//! The benchmarks check their replies, so tiny runs of them are tests. No time is judged.

use std::ffi::OsString;
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

/// The options that name the module, if `CT_MODULE` does. Otherwise it is built beside the benchmarks,
/// since tests do not get another package's shared library built for them.
static MODULE: LazyLock<Vec<OsString>> = LazyLock::new(|| {
    if let Some(module) = std::env::var_os("CT_MODULE") {
        return vec!["--module".into(), module];
    }
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--workspace", "--lib"]);
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    assert!(cargo.status().unwrap().success());
    Vec::new()
});

/// Runs a benchmark, and checks that each case named has a figure for the module.
fn assert_measures(arguments: &str, cases: &[&str]) {
    assert_measures_for("module", arguments, cases);
}

fn assert_measures_for(contender: &str, arguments: &str, cases: &[&str]) {
    let output = Command::new(env!("CARGO_BIN_EXE_ct-bench"))
        .args(arguments.split(' '))
        .args(["--json", "--rounds", "1"])
        .args(&*MODULE)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let rows = report["rows"].as_array().unwrap();
    assert!(rows.iter().all(|row| row["median"].is_number()), "{report}");
    for case in cases {
        let is_wanted = |row: &Value| row["case"] == *case && row["contender"] == contender;
        assert!(rows.iter().any(is_wanted), "no figure for {case}");
    }
}

#[test]
fn commands() {
    assert_measures(
        "commands --members 1500 --operations 300",
        &["words: trim-by-name", "ids: increment", "uuids: trim-by-score", "jobs: pop-100000"],
    );
    assert_measures("commands --shapes ids --members 1 --operations 20", &["ids: remove-100"]);
}

#[test]
fn mixes_with_a_replica() {
    assert_measures("mixes --scale 0.003 --replicated", &["queue", "feeds", "presence", "trim"]);
}

#[test]
fn whole_sets() {
    assert_measures("whole-sets --members 900 --scale 0.01", &["ids: fill", "jobs: union-store"]);
}

#[test]
fn expiry() {
    assert_measures("expiry --scale 0.005", &["runs", "trie"]);
}

#[test]
fn counters() {
    assert_measures("counters --scale 0.001", &["add", "range", "get", "rescore"]);
}

#[test]
fn memory() {
    assert_measures(
        "memory --scale 0.002 --shapes words,jobs",
        &["jobs", "jobs: sets of 10", "words: after churn", "words: after drift", "random32"],
    );
}

#[test]
fn pauses() {
    assert_measures("pauses --members 1000 --shapes jobs", &["jobs: add", "jobs: remove"]);
}

#[test]
fn persistence() {
    assert_measures("persistence --members 1000 --shapes uuids", &["uuids"]);
}

#[test]
fn long_commands() {
    assert_measures("long-commands --members 3000", &["two counts at once", "stored union"]);
}

#[test]
fn waiters() {
    assert_measures("waiters --scale 0.01", &["20 workers", "due jobs", "10 idle waiters"]);
}

#[test]
fn prefix() {
    assert_measures("prefix --scale 0.005", &["one letter", "three letters", "increment"]);
}

#[test]
fn take_over() {
    let cases = ["taken over: range of 10", "others: SET and GET"];
    assert_measures_for("on", "take-over --scale 0.01", &cases);
}

#[test]
fn import() {
    assert_measures_for("ASYNC", "import --members 20000", &["import"]);
}
