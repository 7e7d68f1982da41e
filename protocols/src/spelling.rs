//! Suggestions for misspelt names.

/// The known name closest to `word`, if one is close enough to be what was meant.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    // Nothing this long is a typo, and the distance is quadratic.
    if word.len() > 64 {
        return None;
    }
    known
        .into_iter()
        .map(|name| (strsim::damerau_levenshtein(&word, name), name))
        .filter(|&(distance, name)| {
            distance <= (name.len() / 3).max(1) || (word.len() > 2 && name.starts_with(&word))
        })
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, name)| name)
}

/// Words the error for a `word` that is no known `thing`: with the nearest name, or else all of them.
pub fn unknown<'a>(thing: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let advice = match nearest(word, known.iter().copied()) {
        Some(name) => format!("did you mean `{name}`?"),
        None if known.is_empty() => "there are none".to_owned(),
        None => format!("choose from {}", known.join(", ")),
    };
    format!("unknown {thing} `{word}`; {advice}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_typo_gets_one_suggestion_and_a_stranger_gets_the_list() {
        let known = ["crash", "restart"];
        assert!(unknown("command", "carsh", known).ends_with("did you mean `crash`?"));
        assert!(unknown("command", "explode", known).ends_with("choose from crash, restart"));
    }
}
