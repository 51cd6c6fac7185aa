//! Parquet files that other programs wrote (`fixtures/parquet/write.py`), whole and damaged.

use super::*;

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{FIXTURES}/parquet/{name}.parquet")).unwrap()
}

/// A file of this footer and no pages.
fn assembled(footer: &[u8]) -> Vec<u8> {
    let length = (footer.len() as u32).to_le_bytes();
    [b"PAR1", footer, &length, b"PAR1"].concat()
}

const READABLE: [&str; 8] = [
    "snappy",
    "gzip",
    "lz4",
    "uncompressed",
    "deltas",
    "spark",
    "polars",
    "duckdb",
];

#[test]
fn every_writer_codec_and_encoding_gives_the_same_people() {
    for name in READABLE {
        assert_eq!(read(fixture(name), ""), PEOPLE, "{name}");
    }
    assert_eq!(read(fixture("snappy"), "--skip-lines 1"), PEOPLE[1..]);
}

#[test]
fn dates_of_instants_are_said_to_be_in_utc() {
    let notes = |name| Read::of(&schema(ATTRIBUTES), file(fixture(name)), "").notes;
    assert_says(&notes("spark"), r#"the times in "born" are read in UTC"#);
    assert_eq!(notes("polars"), [""; 0]);
}

#[test]
fn a_list_is_a_set_and_a_struct_is_no_value() {
    let pets = schema("[[attribute]]\nname = 'pets'\ntype = 'set'\nvalues = ['dog', 'cat']");
    for name in READABLE {
        assert_eq!(
            read_path(&pets, file(fixture(name)), ""),
            ["0|1", "0|0", "0|0"],
            "{name}"
        );
    }
    let home = schema("[[attribute]]\nname = 'home'\ntype = 'category'\nvalues = ['a', 'b']");
    assert_says(
        &read_path(&home, file(fixture("snappy")), ""),
        "not a single value",
    );
}

#[test]
fn a_draft_reads_it() {
    let (draft, read) = Read::under_draft(file(fixture("duckdb")), "age,city,income,born", "");
    assert_eq!(read.rows, PEOPLE, "{}", draft.toml);
}

#[test]
fn what_cannot_be_read_is_named() {
    assert_says(
        &read(fixture("brotli"), ""),
        "compressed with Brotli; write it with",
    );
    let whole = fixture("gzip");
    assert_says(&read(&whole[..whole.len() - 1], ""), "its end is missing");
    assert_says(&read(b"PARE\0\0\0\0PARE", ""), "is encrypted");

    // The time in a gzip header, which nothing but the page's checksum covers.
    let mut altered = whole.clone();
    altered[whole
        .windows(3)
        .position(|bytes| bytes == b"\x1f\x8b\x08")
        .unwrap()
        + 4] ^= 1;
    assert_says(&read(altered, ""), "fails its checksum");
}

#[test]
fn a_heading_may_start_like_the_format() {
    for heading in ["PAR1", "PARENT"] {
        assert_eq!(read(CLEAN.replacen("name", heading, 1), ""), PEOPLE);
    }
}

#[track_caller]
fn assert_too_large(name: &str) {
    let table = open(file(fixture(name)), &schema(ATTRIBUTES), &options(""));
    let first = table.and_then(|table| table.rows()?.next().unwrap().map(|row| row.line));
    assert_says(&[format!("{first:?}")], "Inflated");
}

#[test]
fn a_small_file_cannot_claim_endless_rows() {
    assert_too_large("many-rows");
}

#[test]
fn a_small_file_cannot_unpack_to_a_huge_page() {
    assert_too_large("huge-page");
}

#[test]
fn structs_within_structs_do_not_overflow_the_stack() {
    let footer = vec![0x1c; 1 << 20];
    assert_says(&read(assembled(&footer), ""), "nests too deeply");
}

#[test]
fn groups_within_groups_do_not_overflow_the_stack() {
    // Field 2 is a list of 2^18 elements, which each have one child.
    let groups = b"\x55\x02\x00".repeat(1 << 18);
    let footer = [&b"\x29\xfc\x80\x80\x10"[..], &groups, b"\0"].concat();
    assert_says(&read(assembled(&footer), ""), "nests too deeply");
}

/// No damage panics or hangs, and none passes off fewer or more rows as the whole file.
#[test]
fn any_damaged_byte_gives_three_rows_or_an_error() {
    let schema = schema(ATTRIBUTES);
    for name in ["uncompressed", "deltas"] {
        let whole = fixture(name);
        for (at, change) in (4..whole.len() - 4).flat_map(|at| [(at, 2), (at, 0xff)]) {
            let mut bytes = whole.clone();
            bytes[at] ^= change;
            let count = open(file(bytes), &schema, &options("")).and_then(|table| {
                table
                    .rows()?
                    .try_fold(0, |count, row| row.map(|_| count + 1))
            });
            assert!(
                matches!(count, Ok(3) | Err(_)),
                "{name}, byte {at}: {count:?}"
            );
        }
    }
}
