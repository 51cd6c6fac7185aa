-- From version 1 of the catalogue to version 2.

ALTER TABLE analysts ADD COLUMN datasets TEXT;  -- JSON: the names that it may query, if not all
ALTER TABLE analysts ADD COLUMN suspended INTEGER NOT NULL DEFAULT 0;

ALTER TABLE requests ADD COLUMN job_hash BLOB;  -- of its job, which outlasts `job`

-- The ledger entries before this one hold no charge that the operator has not been told of.
CREATE TABLE reviewed (
    id      INTEGER PRIMARY KEY CHECK (id = 1),
    entries INTEGER NOT NULL
) STRICT;
INSERT INTO reviewed
SELECT 1, coalesce(max(answer ->> 'ledger_index') + 1, 0) FROM requests WHERE job_id IS NOT NULL;

ALTER TABLE datasets ADD COLUMN closed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE datasets ADD COLUMN destroyed INTEGER NOT NULL DEFAULT 0;

-- The rows that the ledger has taken out. Each keeps its leaf in `submissions`, for the proofs of
-- the others, with an empty envelope and opening.
CREATE TABLE withdrawn (
    dataset INTEGER NOT NULL,             -- so that no entry takes a row out of another dataset
    entry   INTEGER NOT NULL,
    row     INTEGER NOT NULL,
    at      INTEGER,                      -- the ledger entry that names its envelope, if that does
    PRIMARY KEY (dataset, entry, row)
) STRICT;

-- The ledger entries before this one have had their effect here.
CREATE TABLE followed (
    id         INTEGER PRIMARY KEY CHECK (id = 1),
    entries    INTEGER NOT NULL,
    unscrubbed INTEGER NOT NULL           -- free pages or the log may still hold what was erased
) STRICT;

INSERT INTO followed VALUES (1, 0, 0);

-- The AS's own journal of mutual datasets. It never takes the CSP's word for any of it.

CREATE TABLE signer (
  id INTEGER PRIMARY KEY CHECK (id = 1),
  secret BLOB NOT NULL,
  ledger_size INTEGER NOT NULL DEFAULT 0, -- with the root, the longest ledger that it has signed
  ledger_root BLOB
) STRICT;

CREATE TABLE mutual_datasets (
  dataset INTEGER PRIMARY KEY REFERENCES datasets,
  id BLOB NOT NULL, -- the hash of its manifest
  budget_left TEXT NOT NULL, -- JSON
  pairing TEXT, -- JSON: Δ and the seeds of the base OTs
  frozen TEXT -- why, until its operator thaws it
) STRICT;

-- Runs of admission that were begun and did not finish. A batch is known by its first submission.
CREATE TABLE mutual_broken_runs (
  submission INTEGER PRIMARY KEY REFERENCES submissions ON DELETE CASCADE,
  count INTEGER NOT NULL,
  began INTEGER NOT NULL
) STRICT;

-- The latest run of admission that each submission has been in.
CREATE TABLE mutual_runs (
  submission INTEGER PRIMARY KEY REFERENCES submissions ON DELETE CASCADE,
  run INTEGER NOT NULL
) STRICT;

CREATE TABLE mutual_segments (
  id INTEGER PRIMARY KEY,
  dataset INTEGER NOT NULL REFERENCES datasets,
  root BLOB NOT NULL,
  rows INTEGER NOT NULL,
  replaces BLOB, -- the segment that it is what was left of
  withdrawn TEXT, -- JSON: the rows that left that one, if by a withdrawal
  members TEXT, -- JSON: its submissions, until the CSP has logged it
  entry INTEGER, -- and where, afterwards
  logged_at INTEGER, -- where the AS has read it in the ledger; from then on it is never dropped
  admitted_at INTEGER, -- the entry that gave its submissions their places
  retired INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX mutual_segments_by_root ON mutual_segments (dataset, root);

CREATE TABLE mutual_jobs (
  id BLOB PRIMARY KEY,
  dataset INTEGER NOT NULL REFERENCES datasets,
  charge TEXT NOT NULL, -- JSON: what the ledger must say
  charged INTEGER NOT NULL DEFAULT 0,
  answer BLOB, -- its salted hash, once it is opened
  pairing BLOB NOT NULL,
  instance BLOB NOT NULL,
  checksum INTEGER NOT NULL, -- CRC-32 of the next, so that damage does not pass for cheating
  result BLOB -- the AS's blocks, until its answer is saved
) STRICT;
CREATE INDEX mutual_jobs_unsettled ON mutual_jobs (dataset) WHERE NOT charged;
