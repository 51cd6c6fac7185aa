// An answer: what it cost, its chart, its table and its downloads.

/** @import { Answer, Cell } from "./messages.js" */

import { chart } from "./chart.js";
import { toCsv } from "./csv.js";
import { button, element, paged } from "./dom.js";
import * as format from "./format.js";

const ROWS_A_PAGE = 500;

/**
 * @param {Answer} answer
 * @param {string} [heading]
 */
export async function answerView(answer, heading) {
  const file = answer.ledger_index === null ? "answer.csv" : `answer-${answer.ledger_index}.csv`;
  const save = button("Download CSV", () => download(file, toCsv(answer)));
  save.className = "end";
  return [
    element(
      "div",
      { className: "row" },
      heading !== undefined && element("h2", {}, heading),
      element("p", { className: "muted summary" }, summary(answer)),
      save,
    ),
    answer.index !== undefined &&
      element(
        "p",
        { className: "notice" },
        `This was read through the DP index on ${answer.index.attribute}, which may miss rows. The errors shown leave that out.`,
      ),
    ...(answer.warnings ?? []).map((warning) => element("p", { className: "notice" }, `Warning: ${warning}.`)),
    element("div", { className: "result" }, chart(answer), await table(answer)),
  ];
}

/** @param {Answer} answer */
function summary({ epsilon, rho, rows, rows_covered: covered, ledger_index: entry }) {
  const charge = epsilon === "0" ? "No charge" : `Charged ${format.charge(epsilon, rho)}`;
  return `${charge} · ${format.count(rows.length, "row")} from ${format.count(covered, "record")}${entry === null ? "" : ` · ledger entry ${entry}`}`;
}

/** @param {Answer} answer */
async function table(answer) {
  const { columns, labels, rows } = answer;
  const headings = columns.map((name, column) =>
    element("th", { scope: "col", className: labels[column] ? "" : "measure" }, name),
  );
  const body = element("tbody");
  const more = await paged(body, "Show more rows", async () => {
    const from = body.rows.length;
    const items = rows.slice(from, from + ROWS_A_PAGE).map((cells, at) => tableRow(answer, cells, from + at));
    return { items, isLast: from + ROWS_A_PAGE >= rows.length };
  });
  return element(
    "div",
    { className: "table", tabIndex: 0, role: "group", ariaLabel: "Table" },
    element("table", {}, element("thead", {}, element("tr", {}, ...headings)), body),
    rows.length === 0 && element("p", { className: "muted" }, "No rows."),
    more,
  );
}

/**
 * @param {Answer} answer
 * @param {Cell[]} cells
 * @param {number} row
 */
function tableRow(answer, cells, row) {
  const made = cells.map((cell, column) => {
    if (answer.labels[column]) return element("td", { className: cell === null ? "muted" : "" }, format.label(cell));
    const margin = format.margin(format.halfWidth(answer, row, column));
    const rank = answer.rank95?.[row]?.[column];
    return element(
      "td",
      { className: "measure" },
      format.measure(cell),
      margin !== "" && element("small", {}, ` ${margin}`),
      rank ? element("small", {}, ` (${format.rank(rank)})`) : false,
    );
  });
  return element("tr", {}, ...made);
}

/**
 * @param {string} name
 * @param {string} csv
 */
function download(name, csv) {
  // Excel reads UTF-8 only after a byte-order mark.
  const href = URL.createObjectURL(new Blob(["\ufeff", csv], { type: "text/csv" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
