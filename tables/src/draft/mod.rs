//! A starting schema from the contents of a file.

mod attributes;
mod dates;
mod error;
mod lists;
mod numbers;
mod outline;
mod personal;
mod pick;
mod profile;
mod toml;

use std::path::Path;

use crypte_programs::Schema;

use self::attributes::Attributes;
pub use self::error::DraftError;
use self::error::Omission;
use self::profile::{Profile, Setting};
use self::toml::{array, string};
use crate::grid::Grid;
use crate::shape::{Body, Shape};
use crate::text::one_line;
use crate::values::evidence::Evidence;
use crate::values::missing::Missing;
use crate::{Fault, Input, ReadOptions, RowError, Table, TableError};

/// Keeps the memory for distinct values bounded.
const MAX_DRAFT_COLUMNS: usize = 1024;

const WARNING: &str = "\
# A draft, made from private data. Everything in a schema is PUBLIC and gets no noise:
# a bound or a rare category can give a person away. Replace them with what you knew
# without the data, and delete the attributes that no query needs.
";

/// What whoever shows a draft should say with it.
pub const DRAFT_WARNING: &str = "a schema's bounds and categories become public, and these were read from the data. Replace them with values that you would publish anyway.";

/// A schema for a person to edit.
#[derive(Debug)]
#[non_exhaustive]
pub struct Draft {
    /// The schema, with comments.
    pub toml: String,
    /// What was guessed or left out, and how the file reads under the draft. Show them all.
    pub notes: Vec<String>,
}

/// Drafts a schema called `name` from the columns in `pick`, or with none, from all that look fit.
///
/// Bounds and categories come from the data, and a schema is public: the caller should repeat
/// the warning with which the draft begins. `-` is standard input.
pub fn draft_schema(
    path: impl AsRef<Path>,
    name: &str,
    pick: &[String],
    options: &ReadOptions,
) -> Result<Draft, DraftError> {
    draft_from(Input::File(path.as_ref().into()), name, pick, options)
}

/// [`draft_schema`], for a frame too.
pub fn draft_from(
    input: Input,
    name: &str,
    pick: &[String],
    options: &ReadOptions,
) -> Result<Draft, DraftError> {
    let grids = input.grids(options, &[])?;
    let [grid] = grids
        .try_into()
        .map_err(|grids: Vec<_>| Grid::no_choice(&grids))?;
    let shape = outline::find(&grid, options)?;
    let columns = pick::columns(pick, &shape.headings)?;
    if columns.len() > MAX_DRAFT_COLUMNS {
        return Err(DraftError::TooWide);
    }
    let setting = Setting {
        options,
        missing: Missing::new(&options.missing),
        point_is_usual: shape.point_is_usual(&grid),
    };
    let profiles = profile(&grid, &shape, &columns, &setting)?;

    let (mut attributes, mut kept, mut evidence) = (
        Attributes::new(&shape.headings),
        Vec::new(),
        Evidence::default(),
    );
    for (&at, profile) in columns.iter().zip(&profiles) {
        let checked = match shape.headings[at].as_str() {
            "" => Err(Omission::NoHeading),
            heading => profile.check(heading, !pick.is_empty(), &setting),
        };
        match checked {
            Ok(()) => kept.push((at, profile)),
            Err(why) => attributes.add(at, Err(why)),
        }
    }
    kept.iter()
        .filter_map(|(_, profile)| profile.evidence(&setting))
        .for_each(|more| evidence.merge(more));
    for (at, profile) in kept {
        attributes.add(at, profile.keys(evidence.verdict(), &setting));
    }
    if attributes.count == 0 {
        return Err(DraftError::NoAttribute(format!(
            "  {}",
            attributes.left_out().join("\n  ")
        )));
    }

    let mut body = format!("\nname = {}\n", string(name));
    let mut notes = Vec::new();
    if shape.header.is_empty() && grid.keys().is_none() {
        let headings: Vec<String> = shape
            .headings
            .iter()
            .map(|heading| one_line(heading))
            .collect();
        body += &format!(
            "\n[csv]\ncolumns = {}\n",
            array(headings.iter().map(String::as_str))
        );
        notes.extend(options.columns.is_empty().then(|| {
            "the file was read as having no header; name its columns with --columns, or if it \
             has one, give the first record's line with --records-from"
                .to_owned()
        }));
    }
    body += &attributes.tables;
    notes.extend(shape.notes.iter().map(ToString::to_string));
    for note in trial(grid, &Schema::from_toml(&body)?, options)? {
        notes.extend((!notes.contains(&note)).then_some(note));
    }

    let mut toml = WARNING.to_owned();
    toml.extend(notes.iter().map(|note| format!("# Note: {note}.\n")));
    toml.extend(
        attributes
            .left_out()
            .iter()
            .map(|line| format!("# {line}\n")),
    );
    toml += &body;
    toml += &attributes.spares;
    Schema::from_toml(&toml)?;
    Ok(Draft {
        toml,
        notes: [attributes.summary(), notes].concat(),
    })
}

/// Rows that are not records of any schema are passed over, unless they are most of the file.
fn profile(
    grid: &Grid,
    shape: &Shape,
    columns: &[usize],
    setting: &Setting<'_>,
) -> Result<Vec<Profile>, DraftError> {
    let mut profiles: Vec<Profile> = columns
        .iter()
        .map(|_| Profile::new(setting.options))
        .collect();
    let (mut body, mut surplus, mut first_fault) = (Body::new(shape, grid)?, 0i64, None);
    while let Some(row) = body.next(&|_, _| false)? {
        surplus += if row.fault.is_none() { 1 } else { -1 };
        match row.fault {
            Some(fault) => {
                _ = first_fault.get_or_insert(RowError {
                    line: row.line,
                    fault,
                })
            }
            None => {
                for (profile, &at) in profiles.iter_mut().zip(columns) {
                    profile.add(row.line, &row.cells[at], setting);
                }
            }
        }
    }
    match first_fault {
        Some(error) if surplus < 0 => Err(DraftError::Ragged(error)),
        _ => Ok(profiles),
    }
}

/// Reads the file under its draft, as a submission would, and says what came of it.
fn trial(grid: Grid, schema: &Schema, options: &ReadOptions) -> Result<Vec<String>, TableError> {
    let table = Table::new(grid, schema, options)?;
    let (mut valid, mut invalid, mut first_line, mut first_error) = (0u64, 0u64, None, None);
    for row in table.rows()? {
        let row = row?;
        first_line.get_or_insert(row.line);
        match row.record {
            Ok(_) => valid += 1,
            Err(error) => {
                invalid += 1;
                first_error.get_or_insert(error);
            }
        }
    }
    let mut notes: Vec<String> = table.notes().iter().map(ToString::to_string).collect();
    notes.extend(first_error.map(|error| {
        // The notes go into the schema, and the error of a cell would quote it.
        let first = match error.fault {
            Fault::Cell { column, .. } => format!("line {}, column {column}", error.line),
            _ => error.to_string(),
        };
        format!("rows that cannot be read: {invalid}, the first on {first}")
    }));
    let flags = if *options == ReadOptions::default() {
        ""
    } else {
        "; pass the same flags to `submit`"
    };
    notes.push(format!(
        "records under this draft: {valid}, from line {}{flags}",
        first_line.unwrap_or(0)
    ));
    Ok(notes)
}
