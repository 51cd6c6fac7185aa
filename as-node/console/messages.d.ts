// The parts of the API's messages that the console reads. /v1/openapi.json describes them in full.

export type Cell = string | number | bigint | boolean | null;
export type HalfWidth = number | bigint | null;

export interface Attribute {
  name: string;
  type: "category" | "integer" | "number" | "date" | "set";
  values?: string[];
  min?: string | number | bigint;
  max?: string | number | bigint;
  step?: string | number;
  nullable: boolean;
}

export interface IndexUse {
  attribute: string;
}

export interface Dataset {
  name: string;
  id: string;
  mode: "verified" | "semi-honest" | "mutual";
  cipher: string;
  rows: number;
  budget: string;
  delta?: string;
  budget_left: string;
  share_left?: string;
  rows_lost: number;
  min_rows: number;
  indexes: IndexUse[];
  schema: { attribute: Attribute[] };
}

export interface Request {
  sql?: string;
  range_tree?: string;
  epsilon?: string;
  max_error?: number;
  from_releases?: boolean;
  non_negative?: boolean;
  no_index?: boolean;
  request_id?: string;
}

export interface Measurement {
  operators: string[];
  share: string;
  sensitivity: number | bigint;
  scale: string;
}

export interface Explanation {
  dataset: string;
  mode: Dataset["mode"];
  measurements: Measurement[];
  columns: { name: string; label: boolean; error95: HalfWidth; estimate95?: number; rank95?: number }[];
  epsilon: string;
  rho?: string;
  rows_covered: number;
  rows_scanned: number;
  bytes_streamed: number;
  budget_left: string;
  budget_after: string | null;
  share_left?: string;
  optimisations: string[];
  warnings: string[];
}

export interface RankError {
  rows: number;
  between: [number, number] | null;
  within: number;
}

export interface Answer {
  columns: string[];
  rows: Cell[][];
  labels: boolean[];
  error95: HalfWidth[];
  row_error95?: HalfWidth[][];
  rank95?: (RankError | null)[][];
  warnings?: string[];
  epsilon: string;
  rho?: string;
  budget_left: string;
  rows_covered: number;
  ledger_index: number | null;
  sql: string | null;
  index?: IndexUse;
}

export interface PastRequest {
  number: number;
  analyst: string;
  request_id: string;
  dataset: string;
  time: string;
  request: Request;
  answer: Answer | null;
}

export interface RunningJob {
  request_id: string;
  done: number | null;
  seconds_left: number | null;
}

export interface Enclave {
  simulated: boolean;
  measurement: string;
  history: string[];
  ledger_size: number;
  ledger_root: string;
}

/** The fields of every kind of ledger event. Each kind has some. */
export interface Event {
  dataset?: string;
  manifest?: { text: string };
  rows?: number;
  reason?: string;
  charge?: { statement: { dataset: string; epsilon: string }; budget_left: string };
}

export interface Entry {
  index: number;
  time: number;
  event: Record<string, Event>;
}
