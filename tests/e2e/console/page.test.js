// The console, used as an analyst would. The tests run in order, on one deployment.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import {
  answered,
  budgetLeft,
  HUGE_EPSILON,
  inspect,
  open,
  origin,
  plan,
  planned,
  run,
  table,
  trial,
} from "./browser.js";

const BY_TRANSPORT = "SELECT transport, COUNT(*) AS n\nFROM commute\nWHERE age < 40\nGROUP BY transport";

test("the plan comes first, and the keyboard alone spends, once", async (t) => {
  const page = await open(t);
  await plan(page, BY_TRANSPORT, "0.5");
  assert.equal(page.url(), `${origin}/`);
  assert.match(
    await page.locator("aside").innerText(),
    /ε = 10 left of 10\s+Rows\s+600\s+Mode\s+verified[\s\S]*Foot, Bicycle, Bus, Car/,
  );
  // Discrete Laplace of scale 2 / 0.5 passes 12 with chance 2e^(-13/4) / (1 + e^(-1/4)) = 4.4%.
  assert.match(
    await page.locator("#plan").innerText(),
    /Charge\s+ε = 0.5\s+Expected 95% error\s+± 12\s+Budget afterwards\s+9.5/,
  );
  await page.keyboard.press("Enter");
  assert.equal(await page.locator("#run").innerText(), "Run for ε = 0.5");

  // An edit takes the plan away, and with it the right to run.
  await page.route("**/v1/explain", (route) => route.abort(), { times: 1 });
  await page.getByLabel("ε to spend").fill("5");
  await page.keyboard.press("Control+Enter");
  await page.getByRole("button", { name: "Try again" }).waitFor();
  await plan(page, BY_TRANSPORT, "0.5");
  assert.equal(await budgetLeft("commute"), 10);

  for (const key of ["Tab", "Tab", "Tab", "Enter", "Enter"]) await page.keyboard.press(key);
  await answered(page);
  await page.keyboard.press("Control+Enter");
  await page.getByText("ε = 9.5 left of 10").waitFor();
  assert.equal(await page.locator("#run").innerText(), "Answered");
  assert.equal(await budgetLeft("commute"), 9.5);

  // Each whisker is centred on its bar's end, and is 24 long on the bar's own scale.
  const values = (await table(page)).slice(1).map(([, cell]) => Number(cell?.replace(" ± 12", "")));
  const [bar, whisker] = await Promise.all(
    [".bar", ".whisker"].map((mark) => page.locator(mark).first().boundingBox()),
  );
  assert(bar && whisker && values[0]);
  assert(Math.abs(whisker.x + whisker.width / 2 - (bar.x + bar.width)) < 1);
  assert(Math.abs(whisker.width - (24 * bar.width) / values[0]) < 1);
  assert.equal(await page.locator(".whisker").count(), 4);
  await page.getByRole("heading", { name: "Answer" }).click();
  await inspect(page, "query");
});

test("a lost reply is charged once, across a reload", async (t) => {
  const page = await open(t);
  const before = await budgetLeft("commute");
  await plan(page, "SELECT COUNT(*) FROM commute WHERE age > 50", "1");
  await page.route("**/v1/query", (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await page.getByRole("button", { name: "Run for" }).click();
  await page.getByText("Cannot reach the analytics server").waitFor();
  assert.equal(await budgetLeft("commute"), before - 1);

  await page.reload();
  await page.getByRole("button", { name: "Retry" }).click();
  await answered(page);
  assert.equal(await budgetLeft("commute"), before - 1);

  await page.getByRole("button", { name: "Ask again" }).click();
  await run(page);
  assert.equal(await budgetLeft("commute"), before - 2);
});

test("mistakes are pointed at, and cannot be run", async (t) => {
  const page = await open(t);
  const canRun = async () => (await page.locator("#run").getAttribute("aria-disabled")) === "false";
  await plan(page, "SELECT COUNT(*)\nFROM commute /* 😀 */ WHERE distict = 'Hills'", "1");
  assert.match(await page.locator("#plan").innerText(), /district[\s\S]*\^{7}/);
  await page.getByRole("button", { name: "Go to line 2" }).click();
  assert.equal(await page.evaluate(() => String(getSelection())), "distict");
  assert(!(await canRun()));
  await inspect(page, "mistake");

  await plan(page, BY_TRANSPORT, "0,5");
  assert.match(await page.locator("#plan").innerText(), /a decimal such as 0.5/);
  await plan(page, BY_TRANSPORT, "11");
  assert.match(await page.locator("#plan").innerText(), /Too little[\s\S]*the budget is too small/);
  assert(!(await canRun()));
});

test("a largest error is bought for the charge that was shown", async (t) => {
  const page = await open(t);
  await plan(page, trial.sql, "1");
  await page.getByLabel("How to pay").selectOption("max_error");
  await planned(page);
  const shown = (await page.locator("#run").innerText()).replace("Run for ε = ", "");
  const sent = page.waitForRequest("**/v1/query");
  await run(page);
  assert.equal((await sent).postDataJSON().epsilon, shown);
  assert.match((await table(page))[1]?.[1] ?? "", / ± 20$/);
});

test("a slow query shows its progress, and can be cancelled", async (t) => {
  const page = await open(t);
  await plan(page, trial.sql, "1");
  /** @type {Promise<import("playwright-core").Route>} */
  const held = new Promise((hold) => page.route("**/v1/query", hold));
  await page.getByRole("button", { name: "Run for" }).click();
  const { request_id } = (await held).request().postDataJSON();
  await page.route("**/v1/jobs", (route) => route.fulfill({ json: [{ request_id, done: 0.25, seconds_left: 29.5 }] }));
  await page.getByText("About 30 seconds left").waitFor();
  assert.equal(await page.getByLabel("Progress").getAttribute("value"), "0.25");

  const cancelled = page.waitForRequest("**/v1/jobs/cancel");
  await page.getByRole("button", { name: "Cancel" }).click();
  assert.deepEqual((await cancelled).postDataJSON(), { request_id });
  await (await held).fulfill({ status: 409, json: { code: "cancelled", message: "cancelled" } });
  await page.getByRole("button", { name: "Run for" }).waitFor();
});

test("an index is announced before and after, and can be declined", async (t) => {
  const page = await open(t);
  await plan(page, "SELECT COUNT(*) FROM people WHERE age = 23 AND sex = 'Male' AND town = 'Ely'", "1");
  await page.locator("#plan").getByText("DP index").first().waitFor();
  await run(page);
  await page.locator("#answer").getByText("may miss rows").waitFor();
  await inspect(page, "index");
  await page.getByLabel("Scan every row").check();
  await run(page);
  assert.doesNotMatch(await page.locator("#query").innerText(), /DP index/);
});

test("every example of every schema has a plan", async (t) => {
  const page = await open(t);
  for (const [dataset, count] of Object.entries({ commute: 9, "odd-names": 8, measures: 4 })) {
    await planned(page);
    await page.locator("#dataset").selectOption(dataset);
    assert.equal(await page.locator("#examples option").count(), 1 + count);
    for (let index = 1; index <= count; index++) {
      await page.locator("#examples").selectOption({ index });
      await planned(page);
      assert.match(await page.locator("#plan").innerText(), /^Charge/);
    }
  }
});

test("markup and formulas stay text, and long numbers keep their digits", async (t) => {
  const page = await open(t);
  const sql = `SELECT "<b>""kind""</b>", SUM("net worth") AS "=sum", 9007199254740993 + COUNT(*) AS big FROM "odd-names" GROUP BY 1`;
  await plan(page, sql, HUGE_EPSILON);
  await run(page);
  assert.deepEqual((await table(page)).slice(0, 3), [
    ['<b>"kind"</b>', "=sum", "big"],
    ["it's <img src=x onerror=alert(1)>", "0 ± 0", "9,007,199,254,740,993 ± 0"],
    ["=1+1", "-150 ± 0", "9,007,199,254,740,995 ± 0"],
  ]);
  assert.equal(await page.locator("main b, main img").count(), 0);
  await inspect(page, "awkward");

  const download = page.waitForEvent("download");
  await page.getByRole("button", { name: "Download CSV" }).click();
  assert.deepEqual((await readFile(await (await download).path(), "utf8")).split("\n"), [
    `\ufeff"<b>""kind""</b>",'=sum,big,'=sum_error95,big_error95`,
    "it's <img src=x onerror=alert(1)>,0,9007199254740993,0,0",
    "'=1+1,-150,9007199254740995,0,0",
    `"'@a,""b""",0,9007199254740993,0,0`,
    "'-2,7,9007199254740994,0,0",
    "",
  ]);
});

test("an analyst signs in over TLS, and finds the true counts in their own history", async (t) => {
  const page = await open(t, { ignoreHTTPSErrors: true }, trial.tls);
  await page.getByLabel("Credential").fill("wrong");
  await page.keyboard.press("Enter");
  await page.getByText("unknown or revoked").waitFor();
  await inspect(page, "sign-in");
  await page.getByLabel("Credential").fill(trial.credential);
  await page.keyboard.press("Enter");
  await plan(page, trial.sql, HUGE_EPSILON);
  await run(page);
  const expected = [["town", "n"], ...trial.truth.map(([town, count]) => [town, `${count} ± 0`])];
  assert.deepEqual(await table(page), expected);

  await page.getByRole("link", { name: "History" }).click();
  await page.locator("#history summary").click();
  await page.locator("#history table").waitFor();
  assert.deepEqual(await table(page, "#history"), expected);
  await inspect(page, "history");

  await page.getByRole("button", { name: "Sign out" }).click();
  await page.getByLabel("Credential").waitFor();
  assert(
    !(await page.evaluate(() => JSON.stringify([sessionStorage, localStorage, document.cookie]))).includes(
      trial.credential,
    ),
  );
});

test("a δ, a warning and an error in rank are shown", async (t) => {
  const page = await open(t);
  await plan(page, "SELECT team, MEDIAN(days) FROM wages GROUP BY team LIMIT 1", "2");
  assert.match(await page.locator("aside").innerText(), /ε = 1000 at δ = 0.000001/);
  assert.match(await page.locator("#plan").innerText(), /Charge\s+ρ = 2\s[\s\S]*about ± \d+ rows in rank/);
  await run(page);
  const shown = await page.locator("#answer").innerText();
  assert.match(shown, /Charged ρ = 2 [\s\S]*Warning: the groups shown may be empty[\s\S]*± \d+ rows in rank/);
  await inspect(page, "rank");
});

test("an old link says so, and the ledger needs no credential", async (t) => {
  const page = await open(t, {}, `${origin}/#key=00`);
  await page.getByText("from an earlier run").waitFor();
  await page.getByRole("link", { name: "Simulated enclave" }).click();
  await page.getByText("The enclave is simulated.").waitFor();
  assert.match(
    await page.locator("#ledger").innerText(),
    /your browser did not[\s\S]*Job released commute · ε = 0.5, leaving 9.5[\s\S]*Enclave started/,
  );
  await inspect(page, "ledger");
});

test("every view fits a phone, in the dark", async (t) => {
  const page = await open(t, { viewport: { width: 360, height: 740 }, isMobile: true, colorScheme: "dark" });
  await plan(page, "SELECT age, COUNT(*) AS n FROM commute GROUP BY age", "1");
  await run(page);
  assert.equal(await page.locator(".upright .bar").count(), 82);
  await inspect(page, "phone-query");
  for (const view of ["history", "ledger"]) {
    await page.locator(`nav a[href="#${view}"]`).click();
    await page.locator(`#${view} summary`).first().click();
    await page.locator(`#${view} pre`).first().waitFor();
    await inspect(page, `phone-${view}`);
  }
});
