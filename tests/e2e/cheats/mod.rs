//! Dishonest peers against the real servers. `docs/threat-model.md` says what each test stands for.

mod admission;
mod analysts;
mod answers;
mod auditors;
mod connections;
mod enrolment;
mod evaluation;
mod host;
mod limits;
mod modes;
mod noise;
mod owners;
mod peers;
mod secrets;
mod statements;
mod strangers;
mod terms;
mod threat_model;
mod timing;
mod verdicts;
mod withdrawal;
mod workers;

use crypte_messages::Code;
use crypte_transport::Error;
pub(crate) use peers::Middleman;

/// A query that reads totals, and one that scans rows.
const BY_SEX: &str = "SELECT sex, COUNT(*) FROM people GROUP BY sex";
const MEN_BY_TOWN: &str = "SELECT town, COUNT(*) FROM people WHERE sex = 'Male' GROUP BY town";

/// Demands a refusal with this code and these words.
#[track_caller]
fn refused<T>(outcome: Result<T, Error>, code: Code, words: &str) {
    match outcome {
        Err(Error::Refused(refusal)) if refusal.code == code && refusal.message.contains(words) => {
        }
        Err(other) => panic!("wanted {code:?} and {words:?}, got {other:?}"),
        Ok(_) => panic!("wanted {code:?} and {words:?}, and it was allowed"),
    }
}

/// Runs `work` on every item at once.
fn at_once<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let (start, work) = (&std::sync::Barrier::new(items.len()), &work);
    std::thread::scope(|scope| {
        let spawn = |item| {
            scope.spawn(move || {
                start.wait();
                work(item)
            })
        };
        let threads: Vec<_> = items.iter().map(spawn).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}
