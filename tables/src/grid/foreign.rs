//! Formats that are not read, recognised so that the refusal can name them.

use crate::TableError;

const SAVE_AS: &str = "save the table as CSV or .xlsx";
const UNPACK: &str = "unpack it first, or pipe it in and give - as the file";

/// By the first bytes of a file.
pub(super) fn refuse_binary(start: &[u8]) -> Result<(), TableError> {
    const SIGNATURES: [(&[u8], &str, &str); 10] = [
        (b"\x09\x00\x04\x00", "a worksheet of Excel 2", SAVE_AS),
        (b"\x09\x02\x06\x00", "a worksheet of Excel 3", SAVE_AS),
        (b"\x09\x04\x06\x00", "a worksheet of Excel 4", SAVE_AS),
        (b"\x1f\x8b", "a gzip archive", UNPACK),
        (b"\x28\xb5\x2f\xfd", "a zstd archive", UNPACK),
        (b"%PDF-", "a PDF document", SAVE_AS),
        (
            b"ARROW1\0\0",
            "an Arrow or Feather file",
            "save the table as Parquet or CSV",
        ),
        (b"SQLite format 3\0", "an SQLite database", SAVE_AS),
        (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
        (b"\0\0\xfe\xff", "UTF-32 text", "save it as UTF-8"),
    ];
    match SIGNATURES
        .iter()
        .find(|(signature, ..)| start.starts_with(signature))
    {
        Some(&(_, kind, remedy)) => Err(TableError::Format { kind, remedy }),
        None => Ok(()),
    }
}

/// By the first characters of a text, less spaces. Web sites often name such files `.xls`.
pub(super) fn refuse_text(marks: &str) -> Result<(), TableError> {
    let starts = |start: &&str| marks.to_ascii_lowercase().starts_with(*start);
    let (kind, remedy) = if ["<?xml", "<!doctype", "<html", "<table"].iter().any(starts) {
        (
            "an HTML or XML document",
            "open it in a spreadsheet, and save it as CSV or .xlsx",
        )
    } else if marks.starts_with("[[\"") {
        (
            "a JSON array of arrays",
            "make each row an object, or write CSV with `jq -r '.[] | @csv'`",
        )
    } else {
        return Ok(());
    };
    Err(TableError::Format { kind, remedy })
}
