//! Results on stdout, notes on stderr, and users' text kept as text.

use std::fmt::Display;
use std::io::{self, Write};

use crypte_messages::Status;
use serde::Serialize;

use super::{Failure, Shell};

/// Prints a result and a line break on stdout.
pub fn print(text: impl Display) -> Result<(), Failure> {
    writeln!(io::stdout(), "{text}").map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Failure::PipeClosed,
        _ => Failure::new(Status::Failed, format!("cannot write the result: {error}")),
    })
}

/// Prints a result as one line of JSON.
pub fn print_json(result: &impl Serialize) -> Result<(), Failure> {
    print(serde_json::to_string(result).expect("results are plain data"))
}

/// Says something beside the result, on stderr.
pub fn note(text: &str) {
    // A closed stderr must not cost the user an answer that was paid for.
    let _ = writeln!(io::stderr(), "{text}");
}

/// Prints the completion script of the command `C`.
pub fn completions<C: clap::CommandFactory>(shell: Shell) -> Result<(), Failure> {
    let (mut command, mut script) = (C::command(), Vec::new());
    let name = command.get_name().to_owned();
    clap_complete::generate(shell, &mut command, name, &mut script);
    print(String::from_utf8_lossy(&script))
}

/// `1 record`, `2 records`, `2 entries`.
pub fn counted(count: impl Display, noun: &str) -> String {
    match (count.to_string().as_str(), noun.strip_suffix('y')) {
        ("1", _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        (_, None) => format!("{count} {noun}s"),
    }
}

/// Escapes what a terminal would obey: control characters, and those that reorder text.
pub fn terminal_safe(text: &str) -> String {
    let is_active =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| {
            if is_active(c) {
                c.escape_default().to_string()
            } else {
                c.to_string()
            }
        })
        .collect()
}

/// [`terminal_safe`], line by line.
pub fn printable(text: &str) -> String {
    text.lines()
        .map(terminal_safe)
        .collect::<Vec<_>>()
        .join("\n")
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
pub fn spreadsheet_safe(text: &str) -> String {
    let is_formula = text
        .trim_start_matches(' ')
        .starts_with(['=', '+', '-', '@', '\t', '\r']);
    if is_formula {
        format!("'{text}")
    } else {
        text.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        assert_eq!(
            terminal_safe("a\u{1b}[2J\u{202e}é\n"),
            "a\\u{1b}[2J\\u{202e}é\\n"
        );
        assert_eq!(spreadsheet_safe("=1+1"), "'=1+1");
        assert_eq!(spreadsheet_safe(" @SUM(A1)"), "' @SUM(A1)");
        assert_eq!(spreadsheet_safe("<=50K"), "<=50K");
    }
}
