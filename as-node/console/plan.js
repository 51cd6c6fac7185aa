// What a query would do and cost, shown before anything is spent.

/** @import { Explanation, Measurement } from "./messages.js" */

import { element, facts } from "./dom.js";
import * as format from "./format.js";

/**
 * @param {Explanation} plan
 * @param {boolean} isOpen whether the measurements start unfolded
 */
export function planView(plan, isOpen) {
  const errors = plan.columns.filter(({ label }) => !label);
  return [
    facts("tiles", [
      ["Charge", plan.epsilon === "0" ? "Free" : format.charge(plan.epsilon, plan.rho)],
      [
        "Expected 95% error",
        ...(errors.length > 0
          ? errors.map((column) => error(column, errors.length > 1))
          : [aside("no number is released")]),
      ],
      [
        "Budget afterwards",
        plan.budget_after ?? "Too little",
        aside(`from ${plan.budget_left}${plan.share_left ? `; your share has ${plan.share_left} now` : ""}`),
      ],
    ]),
    ...plan.warnings.map((warning) => element("p", { className: "notice" }, `Warning: ${warning}.`)),
    element(
      "details",
      { open: isOpen },
      element(
        "summary",
        {},
        `Plan: ${format.count(plan.measurements.length, "measurement")} over ${format.count(plan.rows_covered, "row")}`,
      ),
      element(
        "ol",
        { className: "measurements" },
        ...plan.measurements.map((measurement) => describe(measurement, plan)),
      ),
      element("p", { className: "muted" }, work(plan)),
    ),
    // In plain sight, as an index can miss rows and a range tree can save the charge.
    ...plan.optimisations.map((text) => element("p", { className: "muted" }, format.sentence(text))),
  ];
}

/**
 * @param {Explanation["columns"][number]} column
 * @param {boolean} isNamed
 */
function error({ name, error95, estimate95, rank95 }, isNamed) {
  if (rank95 !== undefined) return element("div", {}, aside(`${name}: about ± ${format.count(rank95, "row")} in rank`));
  if (estimate95 !== undefined) return element("div", {}, aside(`${name}: about ${format.margin(estimate95)}`));
  if (error95 === null) return element("div", {}, aside(`${name}: depends on the answer`));
  return element("div", {}, format.margin(error95), isNamed && aside(name));
}

/** @param {string} text */
function aside(text) {
  return element("small", {}, text);
}

/**
 * @param {Measurement} measurement
 * @param {Explanation} plan
 */
function describe({ operators, share, sensitivity, scale }, { mode }) {
  const law = scale.startsWith("gaussian ") ? "Gaussian" : "Laplace";
  const [numerator, denominator] = scale.replace("gaussian ", "").split("/").map(Number);
  const noise = `${mode === "semi-honest" ? `two ${law} draws` : `one ${law} draw`} of scale ${format.measure(Number(numerator) / Number(denominator))}`;
  const part = share === "1/1" ? "All" : share;
  return element(
    "li",
    {},
    element("code", {}, operators.join(" → ")),
    element("p", { className: "muted" }, `${part} of ε, sensitivity ${format.number(sensitivity)}, ${noise}`),
  );
}

/** @param {Explanation} plan */
function work({ rows_scanned: rows, bytes_streamed: bytes }) {
  return `Scans ${format.count(rows, "row")} and streams ${format.count(bytes, "byte")}.`;
}
