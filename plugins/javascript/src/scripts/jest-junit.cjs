// Writes jest's results as JUnit XML, into the folder `reports` beside this file.
"use strict";

const fs = require("node:fs");
const path = require("node:path");
const { stripVTControlCharacters } = require("node:util");

/** @typedef {{fullName: string, status: string, duration?: number | null, failureMessages: string[]}} Case */
/** @typedef {{testFilePath: string, failureMessage?: string | null, testResults: Case[]}} File */

const sandbox = path.dirname(__dirname);

/** @param {string} text */
function escaped(text) {
  const plain = stripVTControlCharacters(text).replaceAll(`${sandbox}/`, "");
  return plain.replace(/[^\P{Cc}\t\n]/gu, "").replace(/[&<>"]/g, (it) => `&#${it.charCodeAt(0)};`);
}

/** @param {string} file @param {Case} test */
function element(file, test) {
  const said = test.failureMessages.join("\n");
  const failure = `<failure message="${escaped(said.split("\n")[0])}">${escaped(said)}</failure>`;
  const inside = test.status === "passed" ? "" : test.status === "failed" ? failure : "<skipped/>";
  const seconds = (test.duration ?? 0) / 1000;
  return `<testcase classname="${file}" name="${escaped(test.fullName)}" time="${seconds}">${inside}</testcase>\n`;
}

/** @param {File} result */
function suite({ testFilePath, failureMessage, testResults }) {
  const file = escaped(testFilePath);
  // A file that does not load has no tests to blame.
  const isBroken = failureMessage && testResults.every((it) => it.status !== "failed");
  const whole = isBroken ? [{ fullName: testFilePath, status: "failed", failureMessages: [failureMessage] }] : [];
  const tests = [...testResults, ...whole];
  const failures = tests.filter((it) => it.status === "failed").length;
  const elements = tests.map((it) => element(file, it)).join("");
  return `<testsuite name="${file}" tests="${tests.length}" failures="${failures}">\n${elements}</testsuite>\n`;
}

module.exports = class {
  /** @param {unknown} _contexts @param {{testResults: File[]}} results */
  onRunComplete(_contexts, results) {
    const text = `<testsuites>\n${results.testResults.map(suite).join("")}</testsuites>\n`;
    const name = fs.readFileSync(path.join(__dirname, "report-name"), "utf8");
    fs.writeFileSync(path.join(__dirname, "reports", name), text);
  }
};
