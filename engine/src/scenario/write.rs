//! Writing scenario files.

use toml::Value;

use super::{FORMAT, Scenario, Shape};

impl Scenario {
    /// A file that stands alone, since an edge list is written into it, and reads back to the same run.
    pub fn to_toml(&self) -> String {
        let mut file = File::default();
        file.put("format", FORMAT);
        file.put_text("title", Some(&self.title).filter(|text| !text.is_empty()));
        file.put_text(
            "description",
            Some(&self.description).filter(|text| !text.is_empty()),
        );
        file.put("protocols", self.protocols.clone());
        file.put("nodes", self.size() as i64);
        if let Shape::Edges(list) = &self.topology {
            let edges = list.edges.iter().map(|(a, b)| vec![a.0, b.0]);
            file.put("edges", edges.collect::<Vec<_>>());
            if !list.names.is_empty() {
                file.put("names", list.names.clone());
            }
        } else {
            file.put_text("topology", Some(&self.topology));
        }
        file.put_text("period", Some(self.period));
        file.put("latency", format!("{}..{}", self.latency.0, self.latency.1));
        match i64::try_from(self.seed) {
            Ok(seed) => file.put("seed", seed),
            // TOML's integers are signed.
            Err(_) => file.put_text("seed", Some(self.seed)),
        }
        file.put_text("duration", self.duration);
        file.put_text("patience", self.patience);
        file.put_text("open_at", self.open_at);
        for (protocol, keys) in &self.keys {
            file.0 += &format!("\n[set.{}]\n", key(protocol));
            (keys.0.iter()).for_each(|(name, value)| file.put(name, value.as_str()));
        }
        for step in &self.steps {
            file.0 += "\n[[step]]\n";
            file.put_text("at", Some(step.at));
            file.put_text("run", step.command.as_ref());
            file.put_text("caption", step.caption.as_ref());
            file.put_text("tab", step.tab);
        }
        file.0
    }

    /// The number of nodes, given or not.
    pub fn size(&self) -> usize {
        match (self.nodes, &self.topology) {
            (Some(nodes), _) => nodes,
            (None, Shape::Edges(list)) => list.nodes,
            // An odd degree needs an even count.
            (None, Shape::Regular(degree)) => 7 + degree % 2,
            (None, _) => 7,
        }
    }
}

#[derive(Default)]
struct File(String);

impl File {
    fn put(&mut self, name: &str, value: impl Into<Value>) {
        self.0 += &format!("{} = {}\n", key(name), value.into());
    }

    fn put_text(&mut self, name: &str, value: Option<impl ToString>) {
        if let Some(value) = value {
            self.put(name, value.to_string());
        }
    }
}

fn key(name: &str) -> String {
    let is_bare = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    match !name.is_empty() && name.chars().all(is_bare) {
        true => name.to_owned(),
        false => Value::from(name).to_string(),
    }
}
