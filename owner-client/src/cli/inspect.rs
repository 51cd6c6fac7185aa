//! Reads a whole file before anything is sent, and reports the rows that are not records.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use crypte_commands::{Failure, counted, spreadsheet_safe, terminal_safe};
use crypte_disk::{Draft, Readers};
use crypte_programs::{Decimal, Record};
use crypte_tables::{Row, Table};

use super::Observer;
use crate::Error;

/// How many errors, and records of a dry run, are shown.
const SHOWN: usize = 10;
/// The byte-order mark makes Excel read the file as UTF-8.
const REJECTS_START: &str = "\u{feff}rejected_line,rejected_because";

/// What one pass over a table found.
#[derive(Default)]
pub(super) struct Inspection {
    pub(super) valid: usize,
    pub(super) invalid: usize,
    pub(super) first_records: Vec<Record>,
    first_errors: Vec<String>,
}

impl Inspection {
    pub(super) fn of(table: &Table, observer: &dyn Observer) -> Result<Self, Error> {
        observer.begin("Reading", None);
        let mut found = Self::default();
        for row in table.rows()? {
            observer.tick();
            match row?.record {
                Ok(record) => {
                    found.valid += 1;
                    found
                        .first_records
                        .extend((found.valid <= SHOWN).then_some(record));
                }
                Err(error) => {
                    found.invalid += 1;
                    found
                        .first_errors
                        .extend((found.invalid <= SHOWN).then(|| table.describe(&error)));
                }
            }
        }
        table
            .notes()
            .iter()
            .for_each(|note| observer.tell(&format!("note: {note}")));
        Ok(found)
    }

    /// The count of invalid rows, then the first few, one a line.
    pub(super) fn errors(&self) -> String {
        let mut text = format!(
            "{} of {} cannot be read:",
            self.invalid,
            counted(self.valid + self.invalid, "row")
        );
        text.extend(self.first_errors.iter().map(|error| format!("\n  {error}")));
        if self.invalid > SHOWN {
            text += &format!("\n  and {} more", self.invalid - SHOWN);
        }
        text
    }
}

/// Writes each invalid row, after its line and reason, as CSV that only its owner can read.
pub(super) fn write_rejects(table: &Table, path: &Path) -> Result<(), Failure> {
    if !may_replace(path).map_err(|error| Failure::unreadable(path, error))? {
        let message = format!(
            "{} exists and is not a list of rejected rows; name another file after --skip-invalid",
            path.display()
        );
        return Err(Failure::bad_input(message));
    }
    let unwritable = |error: io::Error| Failure::unwritable(path, error);
    let draft = Draft::new(path, Readers::Owner).map_err(unwritable)?;
    write!(draft.file(), "{REJECTS_START},").map_err(unwritable)?;
    let mut writer = csv::WriterBuilder::new()
        .flexible(true)
        .from_writer(draft.file());
    let mut write = |cells: Vec<String>| {
        writer
            .write_record(cells)
            .map_err(|error| unwritable(error.into()))
    };
    write(
        table
            .headings()
            .iter()
            .map(|heading| inert(heading))
            .collect(),
    )?;
    for row in table.rows().map_err(Error::from)? {
        let row: Row = row.map_err(Error::from)?;
        if let Err(error) = &row.record {
            let reason = [row.line.to_string(), inert(&error.fault.to_string())];
            write(reason.into_iter().chain(row.cells().map(inert)).collect())?;
        }
    }
    writer.flush().map_err(unwritable)?;
    drop(writer);
    draft.commit().map_err(unwritable)
}

fn may_replace(path: &Path) -> io::Result<bool> {
    let mut start = Vec::new();
    match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(true),
        Ok(metadata) if !metadata.is_file() => return Ok(false),
        _ => File::open(path)?
            .take(REJECTS_START.len() as u64)
            .read_to_end(&mut start)?,
    };
    Ok(start.is_empty() || start == REJECTS_START.as_bytes())
}

/// A cell that neither a terminal nor a spreadsheet obeys, and that can still be read again.
fn inert(text: &str) -> String {
    // A negative number is no formula.
    if text.parse::<Decimal>().is_ok() {
        return text.to_owned();
    }
    // Where semicolons separate cells, a spreadsheet splits this one there, quotes or not.
    let line = terminal_safe(&text.replace(['\n', '\r', '\t'], " "));
    let piece = |piece: &str| {
        let start = piece.len() - piece.trim_start_matches(['"', ' ']).len();
        format!("{}{}", &piece[..start], spreadsheet_safe(&piece[start..]))
    };
    line.split(';').map(piece).collect::<Vec<_>>().join(";")
}

#[cfg(test)]
mod tests {
    use super::inert;

    #[test]
    fn a_rejected_cell_stays_text() {
        for (cell, written) in [
            (
                "a\u{1b}]0;x\u{7}\u{9b}2J\u{202e}",
                r"a\u{1b}]0;x\u{7}\u{9b}2J\u{202e}",
            ),
            ("=1+1", "'=1+1"),
            ("-1+1", "'-1+1"),
            ("x;=1+1;\"@A1", "x;'=1+1;\"'@A1"),
            ("x\n=1+1\t=2", "x =1+1 =2"),
            ("-12.5", "-12.5"),
            ("Tea; Coffee", "Tea; Coffee"),
        ] {
            assert_eq!(inert(cell), written);
        }
    }
}
