// The panel that shows one dataset: its terms, its budget and its schema.

/** @import { Attribute, Dataset } from "./messages.js" */

import * as api from "./api.js";
import { byId, element, facts, fill } from "./dom.js";
import * as format from "./format.js";

const VALUES_IN_SIGHT = 6;

const picker = byId("dataset", HTMLSelectElement);
const panel = byId("dataset-facts", HTMLElement);
const isWide = matchMedia("(min-width: 56rem)");

/** @type {Dataset[]} */
let datasets = [];

/** Fires `change` when the panel is drawn again. */
export const shown = new EventTarget();

picker.onchange = () => show(picker.value);

export function current() {
  return datasets.find(({ name }) => name === picker.value);
}

/** @param {string} id */
export function nameOf(id) {
  return datasets.find((dataset) => dataset.id === id)?.name ?? id.slice(0, 8);
}

/** Fetches the datasets again, as rows and budgets change. */
export async function refresh() {
  const fetched = await api.datasets();
  const before = picker.value;
  if (datasets.length > 0 && fetched.every((dataset, at) => isUnchanged(dataset, datasets[at]))) return;
  datasets = fetched;
  fill(picker, ...datasets.map(({ name }) => new Option(name, name, false, name === before)));
  picker.hidden = datasets.length === 0;
  show(picker.value);
}

/** @param {string} name */
export function show(name) {
  picker.value = name;
  draw();
  shown.dispatchEvent(new Event("change"));
}

/**
 * @param {Dataset} now
 * @param {Dataset | undefined} before
 */
function isUnchanged(now, before) {
  const fields = /** @type {const} */ (["id", "rows", "rows_lost", "budget_left", "share_left"]);
  return fields.every((field) => now[field] === before?.[field]);
}

function draw() {
  const dataset = current();
  if (!dataset) {
    fill(
      panel,
      element(
        "p",
        { className: "muted" },
        "None yet. The operator creates one with ",
        element("code", {}, "as-node dataset create"),
        ".",
      ),
    );
    return;
  }
  const { budget, budget_left: left, schema } = dataset;
  const gauge = element("div", { className: "gauge" });
  gauge.style.setProperty("--left", `${(100 * Number(left)) / Number(budget) || 0}%`);
  /** @type {[string, string][]} */
  const terms = [
    ["Rows", format.number(dataset.rows)],
    ["Mode", dataset.mode],
    ["Cipher", dataset.cipher],
  ];
  if (dataset.delta !== undefined) terms.push(["Whole guarantee", `ε = ${budget} at δ = ${dataset.delta}`]);
  if (dataset.indexes.length > 0)
    terms.push(["Indexed by", dataset.indexes.map(({ attribute }) => attribute).join(", ")]);
  if (dataset.min_rows > 0) terms.push(["Fewest rows a release", format.number(dataset.min_rows)]);
  fill(
    panel,
    element(
      "p",
      { className: "budget" },
      element("strong", {}, dataset.delta === undefined ? `ε = ${left}` : left),
      ` left of ${budget}`,
    ),
    gauge,
    ...notices(dataset).map((notice) => element("p", { className: "notice" }, notice)),
    facts("pairs", terms),
    element(
      "details",
      { className: "schema", open: panel.querySelector("details")?.open ?? isWide.matches },
      element("summary", { className: "eyebrow" }, format.count(schema.attribute.length, "attribute")),
      element("ul", {}, ...schema.attribute.map(describe)),
    ),
  );
}

/** @param {Dataset} dataset */
function notices({ share_left: share, rows_lost: lost }) {
  return [
    ...(share === undefined ? [] : [`Your own share has ε = ${share} left.`]),
    ...(lost > 0 ? [`No query is answered: the server has lost ${format.count(lost, "admitted record")}.`] : []),
  ];
}

/** @param {Attribute} attribute */
function describe(attribute) {
  const type = attribute.nullable ? `${attribute.type} or NULL` : attribute.type;
  return element(
    "li",
    {},
    element("code", {}, attribute.name),
    element("span", { className: "type" }, type),
    domain(attribute),
  );
}

/** @param {Attribute} attribute */
function domain({ values, min, max, step }) {
  if (!values) return element("p", {}, `${min} to ${max}${step === undefined ? "" : `, in steps of ${step}`}`);
  const list = element("p", {}, values.join(", "));
  return values.length <= VALUES_IN_SIGHT
    ? list
    : element("details", {}, element("summary", {}, format.count(values.length, "value")), list);
}
