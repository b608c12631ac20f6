// Data that is loaded when a view reads it, and loaded again when it is read and may be stale.

import { redraw } from "./state.js";

const RETRY_SECONDS = 3;

/** @type {Set<{expire(): void}>} */
const queries = new Set();

export function expireAll() {
  for (const query of queries) query.expire();
}

/**
 * @template {unknown[]} Arguments
 * @template Value
 */
export class Query {
  /**
   * The last value, for whatever arguments.
   * @type {Value | undefined}
   */
  last;
  /** @type {{key?: string, value?: Value, error?: string}} */
  #answer = {};
  #isStale = true;
  #isLoading = false;
  #timer = 0;
  #load;
  #seconds;

  /**
   * @param {(...values: Arguments) => Promise<Value>} load
   * @param {number} [seconds] How long a value lasts, if no stream tells of its changes.
   */
  constructor(load, seconds) {
    this.#load = load;
    this.#seconds = seconds;
    queries.add(this);
  }

  /**
   * The last answer to these arguments. It is empty until there is one.
   * @param {Arguments} values
   * @returns {{value?: Value, error?: string}}
   */
  read(...values) {
    const key = JSON.stringify(values);
    const isAnswered = key === this.#answer.key;
    if (!this.#isLoading && (this.#isStale || !isAnswered)) this.#refresh(key, values);
    return isAnswered ? this.#answer : {};
  }

  expire() {
    this.#isStale = true;
    redraw();
  }

  /**
   * @param {string} key
   * @param {Arguments} values
   */
  async #refresh(key, values) {
    clearTimeout(this.#timer);
    [this.#isLoading, this.#isStale] = [true, false];
    let seconds = this.#seconds;
    try {
      this.last = await this.#load(...values);
      this.#answer = { key, value: this.last };
    } catch (error) {
      this.#answer = { key, error: messageOf(error) };
      seconds = RETRY_SECONDS;
    }
    if (seconds) this.#timer = setTimeout(() => this.expire(), seconds * 1000);
    this.#isLoading = false;
    redraw();
  }
}

/** A stream that is opened again whenever it ends. */
export class Feed {
  /** Why it is not open. Empty while it is. */
  trouble = "connecting";

  /**
   * @template Item
   * @param {() => Promise<AsyncIterable<Item>>} open
   * @param {(item: Item) => void} take
   */
  async follow(open, take) {
    for (;;) {
      try {
        const items = await open();
        this.#report("");
        for await (const item of items) take(item);
        this.#report("the router ended the stream");
      } catch (error) {
        this.#report(messageOf(error));
      }
      await new Promise((resolve) => setTimeout(resolve, RETRY_SECONDS * 1000));
    }
  }

  /** @param {string} trouble */
  #report(trouble) {
    this.trouble = trouble;
    // Anything may have changed unseen. For a user who may not subscribe, this amounts to polling.
    expireAll();
  }
}

/** @param {unknown} error */
function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}
