//! A node written with someone else's library, the `maelstrom-node` crate.

use std::sync::Arc;

use async_trait::async_trait;
use maelstrom::protocol::Message;
use maelstrom::{Error, Node, Result, Runtime, done};
use serde_json::{Value, json};

use crate::Run;

const THIS_TEST: &str = "crate_node::a_node_built_on_the_maelstrom_node_crate_passes";

/// Serves `echo` itself, and `lin-kv` by asking node n0, which asks the service.
struct Relay;

#[async_trait]
impl Node for Relay {
    async fn process(&self, runtime: Runtime, request: Message) -> Result<()> {
        let mut fields = request.body.extra.clone();
        let next = match request.get_type() {
            "echo" => return runtime.reply(request, fields).await,
            "read" | "write" | "cas" if runtime.node_id() == "n0" => "lin-kv",
            "read" | "write" | "cas" => "n0",
            _ => return done(runtime, request),
        };
        fields.insert("type".to_owned(), request.get_type().into());
        let answer = match runtime.rpc(next, fields).await?.await {
            Ok(answer) => Value::Object(answer.body.extra),
            Err(error) => {
                let code = error.downcast_ref().map_or(13, Error::code);
                json!({"type": "error", "code": code})
            }
        };
        runtime.reply(request, answer).await
    }
}

/// The test harness writes to standard output, so the node gets its own as descriptor 3.
fn serve() -> Result<()> {
    nix::unistd::dup2_stdout(std::fs::File::options().write(true).open("/dev/fd/3")?)?;
    Runtime::init(async { Runtime::new().with_handler(Arc::new(Relay)).run().await })
}

/// Each node is this test again, which spares a binary of its own.
#[test]
fn a_node_built_on_the_maelstrom_node_crate_passes() {
    if std::env::var_os("OMEGASCOPE").is_some() {
        return serve().unwrap();
    }
    let tests = std::env::current_exe().unwrap();
    let command = format!(
        "'{}' --exact {THIS_TEST} --nocapture 3>&1 1>&2",
        tests.display()
    );
    let runs = [("echo", "unchanged"), ("lin-kv", "linearizable")].map(|(workload, words)| {
        let flags = format!("--workload {workload} --nodes 3 --duration 3s");
        (Run::start(&command, &flags, &["2s restart 1"]), words)
    });
    for (run, words) in runs {
        let report = run.expect("holds", words);
        let operations = &report["protocols"]["exec"]["summary"]["operations"];
        assert!(operations["ok"].as_u64() > Some(20), "{operations}");
    }
}
