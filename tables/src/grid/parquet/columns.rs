//! From the tree of a file's schema to the columns of a table.

use super::meaning::Meaning;
use super::{Result, Struct, damaged};
use crate::TableError;
use crate::grid::{MAX_COLUMNS, MAX_ROW_BYTES};

const OPTIONAL: i64 = 1;
const REPEATED: i64 = 2;
const MAX_DEPTH: u64 = 64;

/// A column of single values, or of lists of them.
#[derive(Debug)]
pub(super) struct Column {
    /// Its place among the stored columns, of which a struct has several.
    pub(super) leaf: usize,
    pub(super) storage: Storage,
    pub(super) meaning: Meaning,
    /// The definition level of a value that is not NULL.
    pub(super) present: u64,
    pub(super) is_list: bool,
}

/// How a value is laid out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Storage {
    Bit,
    Fixed(u64),
    Counted,
}

/// What lies between the root and an element.
#[derive(Clone, Copy, Default)]
struct Path {
    depth: u64,
    defined: u64,
    repeated: u64,
}

/// The name and column of each child of the root. `elements` is the tree, depth first.
pub(super) fn of_schema(
    mut elements: impl Iterator<Item = Struct>,
) -> Result<(Vec<String>, Vec<Option<Column>>)> {
    let root = next(&mut elements)?;
    let (mut names, mut columns, mut leaves, mut bytes) = (Vec::new(), Vec::new(), 0, 0);
    for _ in 0..root.integer(5).unwrap_or(0) {
        let element = next(&mut elements)?;
        let name = element.binary(4).unwrap_or_default();
        bytes += name.rest().len();
        if names.len() == MAX_COLUMNS || bytes > MAX_ROW_BYTES {
            return Err(TableError::HugeRow("the header".into()));
        }
        names.push(String::from_utf8_lossy(name.rest()).into_owned());
        columns.push(descend(
            &element,
            &mut elements,
            Path::default(),
            &mut leaves,
        )?);
    }
    Ok((names, columns))
}

fn descend(
    element: &Struct,
    elements: &mut impl Iterator<Item = Struct>,
    above: Path,
    leaves: &mut usize,
) -> Result<Option<Column>> {
    let repetition = element.integer(3);
    let path = Path {
        depth: above.depth + 1,
        defined: above.defined + u64::from(matches!(repetition, Some(OPTIONAL | REPEATED))),
        repeated: above.repeated + u64::from(repetition == Some(REPEATED)),
    };
    if path.depth > MAX_DEPTH {
        return Err(damaged("its schema nests too deeply"));
    }
    let children = element.integer(5).unwrap_or(0);
    if children > 0 || element.integer(1).is_none() {
        let mut last = None;
        for _ in 0..children {
            last = descend(&next(elements)?, elements, path, leaves)?;
        }
        return Ok(last.filter(|_| children == 1));
    }
    *leaves += 1;
    let (storage, meaning) = Meaning::of(element)?;
    let is_list = path.repeated == 1;
    let is_single = path.repeated == 0 && path.depth == 1;
    Ok((is_list || is_single).then_some(Column {
        leaf: *leaves - 1,
        storage,
        meaning,
        present: path.defined,
        is_list,
    }))
}

fn next(elements: &mut impl Iterator<Item = Struct>) -> Result<Struct> {
    (elements.next()).ok_or_else(|| damaged("its schema is cut short"))
}
