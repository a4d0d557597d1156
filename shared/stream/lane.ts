import { isRow } from '../rows/plain.ts';
import { unlessAborted } from '../runtime/clock.ts';
import { Batcher } from '../write/batcher.ts';
import { InsertRequest, requestBuffer } from '../write/insert-request.ts';
import type { RowBuffer } from '../rows/encoders/row-buffer.ts';
import type { Entry } from './entry.ts';
import { asError } from './errors.ts';
import { type Route, sendBatch } from './send.ts';
import { kindOf, waitToRetry } from './setbacks.ts';

/** Reads a schema with retries, noting each in `attempts`. If a re-read fails, the old one stands. */
export async function readSchema<Row>(
  { parts, retries, target, table }: Route<Row>,
  attempts: Error[] = [],
): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await unlessAborted(table.read(), parts.signal);
    } catch (error) {
      parts.signal.throwIfAborted();
      if (table.known) return;
      const cause = asError(error);
      if (!(await waitToRetry(parts, retries, { table: target.table, attempt, cause }))) {
        throw error;
      }
      attempts.push(cause);
    }
  }
}

/** The rows for one target: checked, cut into batches, and sent. */
export class Lane<Row> {
  readonly #route: Route<Row>;
  readonly #onProgress: () => void;
  readonly #batcher: Batcher<Entry<Row>>;
  /** The bytes of the entries in the batcher. */
  readonly #buffer: RowBuffer;
  readonly #sending = new Set<Promise<void>>();
  /** Rows that wait for the schema: for its first read, or for a newer one that may suit them. */
  #parked: Entry<Row>[] = [];
  #unparking: Promise<void> | undefined;
  /** When the oldest row that is in no batch yet came. */
  #openedAt: number | undefined;
  #cancelDelay: (() => void) | undefined;

  constructor(route: Route<Row>, onProgress: () => void) {
    this.#route = route;
    this.#onProgress = onProgress;
    const { skipInvalidRows, ignoreUnknownValues } = route.parts.plan;
    const { templateSuffix } = route.target;
    this.#buffer = requestBuffer({ skipInvalidRows, ignoreUnknownValues, templateSuffix });
    this.#batcher = new Batcher(route.parts.plan.batch, (entries) => this.#send(entries));
  }

  get idle(): boolean {
    return this.#batcher.size === 0 && this.#sending.size === 0 && !this.#unparking;
  }

  add(entry: Entry<Row>): void {
    if (this.#route.table.known) this.#admit(entry, false);
    else this.#park(entry);
  }

  /** Sends the batch that is being filled. */
  cut(): void {
    this.#batcher.flush();
  }

  /** Resolves once each row added so far has its outcome, however many more follow. */
  async drain(): Promise<void> {
    this.cut();
    await this.#unparking;
    this.cut();
    await Promise.all(this.#sending);
  }

  /** Only a schema read since a row came is `final` enough to fail it. */
  #admit(entry: Entry<Row>, final: boolean): void {
    const { outcomes, parts, table } = this.#route;
    let encoded: Uint8Array;
    try {
      encoded = table.encode(entry.row, entry.insertId);
    } catch (error) {
      if (final || !isRow(entry.row)) outcomes.failed(entry, 'invalid', error);
      else this.#park(entry);
      return;
    }
    this.#buffer.add(encoded);
    const bytes = encoded.length + 1;
    outcomes.hold(entry, bytes);
    this.#batcher.add(entry, bytes);
    if (this.#cancelDelay || this.#batcher.size === 0) return;
    this.#openedAt ??= parts.clock.now();
    this.#cancelDelay = parts.clock.after(parts.plan.delayMs, () => this.cut());
  }

  #park(entry: Entry<Row>): void {
    const { outcomes } = this.#route;
    try {
      entry.copy();
    } catch (error) {
      return outcomes.failed(entry, 'invalid', error);
    }
    outcomes.hold(entry, entry.copyBytes);
    this.#parked.push(entry);
    this.#unparking ??= this.#unpark();
  }

  async #unpark(): Promise<void> {
    const { outcomes, parts } = this.#route;
    const attempts: Error[] = [];
    let settle = (entry: Entry<Row>): void => this.#admit(entry, true);
    try {
      await readSchema(this.#route, attempts);
    } catch (error) {
      settle = (entry) => {
        entry.attempts = attempts;
        outcomes.failed(entry, kindOf(error, parts.signal), error);
      };
    }
    const parked = this.#parked;
    this.#parked = [];
    this.#unparking = undefined;
    parked.forEach(settle);
    this.#onProgress();
  }

  #send(entries: Entry<Row>[]): void {
    const { meter, clock } = this.#route.parts;
    const openedAt = this.#openedAt ?? clock.now();
    this.#cancelDelay?.();
    this.#cancelDelay = this.#openedAt = undefined;
    const request = new InsertRequest(this.#buffer.take(entries.length));
    const sending: Promise<void> = sendBatch(this.#route, entries, request).then(() => {
      this.#sending.delete(sending);
      meter.count('batches');
      meter.time('ack', openedAt);
      this.#onProgress();
    });
    this.#sending.add(sending);
  }
}
