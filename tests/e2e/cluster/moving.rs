//! Moving the segment files between folders.

use std::fs;

use super::{Fleet, MEN};
use crate::harness::{HUGE_EPSILON, files_under};

const LABELS: &str = r#"crypte_http_requests_total{route="/v1/segments/labels",status="200"}"#;

impl Fleet {
    pub(super) fn files_in(&self, folder: &str) -> usize {
        files_under(&self.site.path(folder))
            .iter()
            .filter(|path| path.is_file())
            .count()
    }

    #[track_caller]
    pub(super) fn refuses_to_serve(&mut self, more: &[&str], status: i32, words: &str) {
        self.site.analytics.kill();
        let mut serve = self.site.analytics.command();
        serve.args(more);
        self.site
            .analytics
            .try_start(serve)
            .unwrap_err()
            .fails(status, words);
    }
}

#[test]
fn segments_move_to_a_folder_and_back_and_are_not_rebuilt() {
    let mut fleet = Fleet::start("");
    fleet.add_segments(2);
    let (files, shared) = (fleet.files_in("as/segments"), fleet.site.path("shared"));
    let served = fleet.lanes_served();
    fs::create_dir(&shared).unwrap();
    fleet.site.write("shared/notes.cells", "not the AS's");
    fleet.serve_with(&format!("--segments {}", shared.display()));
    assert_eq!(
        (fleet.files_in("as/segments"), fleet.files_in("shared")),
        (0, files + 1)
    );

    // They stay there without the flag, and under another name for the same folder.
    std::os::unix::fs::symlink(&shared, fleet.site.path("alias")).unwrap();
    fleet.serve_with(&format!(
        "--segments {}",
        fleet.site.path("alias").display()
    ));
    fleet.site.serve_with("");
    assert_eq!(fleet.files_in("shared"), files + 1);
    fleet.answers(fleet.ask(), 1);

    fleet.site.serve_with("--segments local");
    assert_eq!(
        (fleet.files_in("as/segments"), fleet.files_in("shared")),
        (files, 1)
    );
    fleet.answers(fleet.ask(), 2);
    assert_eq!(
        (fleet.lanes_served(), fleet.site.csp.metric(LABELS)),
        (served, None)
    );
}

#[test]
fn a_move_that_broke_off_leaves_no_copy_and_a_newer_note_is_refused() {
    let mut fleet = Fleet::start("");
    fleet.add_segments(1);
    // A folder where a file should be stops the move once the others have been copied.
    let obstacle = fleet
        .site
        .path(&format!("as/segments/{}.cells", "f".repeat(64)));
    fleet.site.analytics.kill();
    fs::create_dir(&obstacle).unwrap();
    let shared = fleet.site.path("shared").display().to_string();
    fleet.refuses_to_serve(&["--segments", &shared], 1, "directory");
    fs::remove_dir(obstacle).unwrap();
    assert!(fleet.files_in("shared") > 0);
    fleet.serve_with("");
    assert_eq!(fleet.files_in("shared"), 0);
    fleet.site.query(MEN, HUGE_EPSILON).ok();

    fleet.refuses_to_serve(&["--segments", "bucket/prefix"], 2, "absolute path");
    for (note, words) in [(r#"{"version": 2}"#, "upgrade crypte"), ("{", "is damaged")] {
        fleet.site.write("as/segments.json", note);
        fleet.refuses_to_serve(&[], 1, words);
    }
}
