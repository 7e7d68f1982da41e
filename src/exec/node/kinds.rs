//! The names under which a program's messages are counted.

use std::collections::BTreeSet;

use omegascope_engine::text::printable;

const MOST_KINDS: usize = 64;
const LONGEST_KIND: usize = 32;

/// Every kind gets a counter for the whole run, so a program may not invent them without end.
#[derive(Default)]
pub struct Kinds(BTreeSet<String>);

impl Kinds {
    pub fn label(&mut self, kind: &str) -> String {
        let label: String = printable(kind).chars().take(LONGEST_KIND).collect();
        if label.is_empty() {
            return "untyped".to_owned();
        }
        if !self.0.contains(&label) {
            if self.0.len() == MOST_KINDS {
                return "other".to_owned();
            }
            self.0.insert(label.clone());
        }
        label
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kinds_past_the_limit_share_one_label() {
        let mut kinds = Kinds::default();
        let labels: BTreeSet<String> = (0..1000).map(|n| kinds.label(&n.to_string())).collect();
        assert_eq!(labels.len(), MOST_KINDS + 1);
        assert_eq!([kinds.label("0"), kinds.label("999")], ["0", "other"]);
    }
}
