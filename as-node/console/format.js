// Numbers and times as text.

/** @import { Answer, Cell, HalfWidth, RankError } from "./messages.js" */

const PLAIN = new Intl.NumberFormat("en", { maximumSignificantDigits: 21 });
const ROUNDED = new Intl.NumberFormat("en", {
  maximumFractionDigits: 2,
  maximumSignificantDigits: 4,
  roundingPriority: "morePrecision",
});
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {number | bigint} value */
export const number = (value) => PLAIN.format(value);

/** @param {number} value */
export const compact = (value) => COMPACT.format(value);

/** @param {string} text one of the server's, which start in lower case */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {Date} value */
export const time = (value) => TIME.format(value);

/**
 * @param {number} amount
 * @param {string} noun
 */
export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/**
 * The name of a group, unrounded and ungrouped: it may be a year.
 * @param {Cell} cell
 */
export const label = (cell) => (cell === null ? "NULL" : String(cell));

/**
 * A measured value, rounded for reading.
 * @param {Cell} cell
 */
export const measure = (cell) =>
  typeof cell === "number" || typeof cell === "bigint" ? ROUNDED.format(cell) : label(cell);

/** @param {HalfWidth} halfWidth */
export const margin = (halfWidth) => (halfWidth === null ? "" : `± ${number(halfWidth)}`);

/** @param {RankError} error */
export function rank({ rows, between, within }) {
  const place = between ? `between percentiles ${between[0]} and ${between[1]}` : `± ${count(rows, "row")} in rank`;
  return within > 0 ? `${place}, give or take ${number(within)}` : place;
}

/**
 * A dataset that has a δ is charged in ρ.
 * @param {string} epsilon
 * @param {string | undefined} rho
 */
export const charge = (epsilon, rho) => (rho === undefined ? `ε = ${epsilon}` : `ρ = ${rho}`);

/**
 * The 95% half-width of one value of an answer.
 * @param {Answer} answer
 * @param {number} row
 * @param {number} column
 */
export const halfWidth = (answer, row, column) => (answer.row_error95?.[row] ?? answer.error95)[column] ?? null;

/**
 * The positions of the columns that measure a group rather than name it.
 * @param {Answer} answer
 */
export const measuredColumns = (answer) => answer.labels.flatMap((isLabel, column) => (isLabel ? [] : [column]));

/**
 * The least of 1, 2, 5, 10, 20, … (or of their tenths) that is at least `least`.
 * @param {number} least above 0
 */
export function roundStep(least) {
  const exponent = Math.floor(Math.log10(least));
  return (
    [1, 2, 5].map((digit) => Number(`${digit}e${exponent}`)).find((step) => step >= least) ??
    Number(`1e${exponent + 1}`)
  );
}
