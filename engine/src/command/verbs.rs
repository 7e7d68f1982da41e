//! The verbs of the command language, for parsing, help and completion.

pub struct Verb {
    pub name: &'static str,
    pub arguments: &'static str,
    pub help: &'static str,
}

const fn verb(name: &'static str, arguments: &'static str, help: &'static str) -> Verb {
    Verb {
        name,
        arguments,
        help,
    }
}

#[rustfmt::skip]
pub const VERBS: &[Verb] = &[
    verb("crash", "NODES", "kill the process"),
    verb("restart", "NODES", "a new process with empty state"),
    verb("pause", "NODES", "stop the process, keeping its state"),
    verb("resume", "NODES", "let a paused process go on"),
    verb("delay", "LINKS 200ms [jitter 50ms]", "add a delay, give or take the jitter"),
    verb("loss", "LINKS 30%", "lose packets at random"),
    verb("cut", "LINKS", "let nothing through"),
    verb("partition", "0,1 / 2,3,4", "cut between the groups; * is everyone else"),
    verb("add", "LINKS k=4 d=120ms [loss=99%]", "delay 0 to d; never lose k in a row"),
    verb("untimely", "LINKS [cap 1.5s]", "stall again and again, longer each time"),
    verb("timely", "LINKS", "take `untimely` off"),
    verb("rotating-star", "NODE [points=2] [every=3] [cap 1.5s]", "stall all but a moving star around NODE"),
    verb("heal", "[LINKS]", "take every link fault off"),
    verb("lift", "KIND [LINKS]", "take one fault off, as in `lift delay 0->1`"),
    verb("skew", "NODES +300ms", "make the clock jump"),
    verb("drift", "NODES 500ppm", "make the clock run fast or slow"),
    verb("corrupt", "NODES", "overwrite the clock protocol's state"),
    verb("byzantine", "NODES MODE", "early, silent, two-faced, future or random"),
    verb("honest", "NODES", "take `byzantine` and `drift` off"),
    verb("reset", "PROTOCOL", "begin its task anew, as in `reset ring`"),
];

/// Other words for a verb, as `(word, verb)`.
pub const SYNONYMS: &[(&str, &str)] = &[("kill", "crash"), ("isolate", "cut")];
