// Runs a rule's promise over the host's tasks.

import { wait } from "tenon:plugin/tasks@1.0.0";

/** Nothing says when all promises have gone as far as they can, so they get this many turns. */
const TURNS_BEFORE_WAITING = 32;

/** @type {Map<number, { resolve(value: any): void, reject(error: Error): void }>} */
const outstanding = new Map();

/** An error for the user. */
export class TenonError extends Error {
  /**
   * @param {string} message
   * @param {Record<string, unknown>} [details] The other keys of a `Diagnostic`, such as `hints`.
   */
  constructor(message, details = {}) {
    super(message);
    this.diagnostic = { ...details, message };
  }
}

/**
 * Awaits the task that any function of wit/ returned.
 * @param {number} task
 * @returns {Promise<any>}
 */
export function reply(task) {
  return new Promise((resolve, reject) => outstanding.set(task, { resolve, reject }));
}

/**
 * @template T
 * @param {() => Promise<T>} start
 * @returns {Promise<T>}
 */
export async function drive(start) {
  outstanding.clear();
  let isSettled = false;
  const result = start();
  const settle = () => (isSettled = true);
  result.then(settle, settle);
  while (!isSettled) {
    for (let turn = 0; turn < TURNS_BEFORE_WAITING; turn++) await null;
    for (const [task, { tag, val }] of isSettled ? [] : wait()) {
      const waiter = outstanding.get(task);
      outstanding.delete(task);
      const value = tag === "bytes" ? val : JSON.parse(val);
      if (tag === "failure") waiter?.reject(new TenonError(value.message, value));
      else waiter?.resolve(value);
    }
  }
  return result;
}
