//! Finding what a misspelt name may have meant.

/// The candidate that a misspelt `name` is likely to mean, if any is close. Candidates are expected
/// in lower case.
///
/// ```
/// use softstart::text::closest;
///
/// assert_eq!(closest("Hand ower", ["baud", "hand-over"]), Some("hand-over"));
/// assert_eq!(closest("relay", ["baud", "hand-over"]), None);
/// ```
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name: String =
        name.chars().take(80).collect::<String>().to_lowercase().replace([' ', '-'], "_");
    let scored = candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&name, &candidate.replace('-', "_")), candidate));
    scored
        .filter(|(score, _)| *score >= 0.8)
        .min_by(|a, b| b.0.total_cmp(&a.0))
        .map(|(_, candidate)| candidate)
}

/// `; did you mean X?`, or nothing, to end a message with.
pub(crate) fn did_you_mean<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> String {
    closest(name, candidates).map_or_else(String::new, |meant| format!("; did you mean {meant}?"))
}
