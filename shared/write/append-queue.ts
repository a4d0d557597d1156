import type { Append, PendingStream } from '../bigquery/api.ts';
import { BigQueryError, type RowError, rowError } from '../bigquery/errors.ts';
import { withRetries, WRITE_PATIENCE_MS } from '../bigquery/retry.ts';
import { protoRowText } from '../rows/encoders/proto-encoder.ts';
import { type PackedRows, rowAt, rowCount, someRows } from '../rows/encoders/row-buffer.ts';
import type { WriteScope } from './scope.ts';
import type { OnRefused } from './writer.ts';

/** Enough to hide a round trip, and few enough to keep the memory flat. */
const MAX_APPENDS_IN_FLIGHT = 4;

export type Layout = Pick<Append, 'fields' | 'nulls'>;

interface Queued {
  layout: Layout;
  /** The rows that BigQuery has not refused. */
  packed: PackedRows;
  /** The answer to a send that did not wait for its turn. */
  early?: Promise<RowError[]> | undefined;
  /** The offset of its last send. */
  offset: number;
  mayHaveLanded: boolean;
  /** Settles after the one before. A failure stays here, for `keepUp` or `drained` to meet. */
  done?: Promise<void>;
}

const givenUp = (): Error => new Error('The stream was given up.');
const countOf = ({ packed }: Queued): number => rowCount(packed);

/**
 * Appends batches to one stream, in order and each once. Several go at a time, at the offsets that
 * they will have if all goes well. Answers are judged in turn, and after a setback the first goes alone.
 */
export class AppendQueue {
  stream: PendingStream | undefined;
  /** The rows that BigQuery has confirmed. */
  offset = 0;
  readonly #scope: WriteScope;
  readonly #create: () => Promise<PendingStream>;
  readonly #onRefused: OnRefused;
  readonly #queue: Queued[] = [];
  /** Offsets at which an unanswered send could still land, though its rows have since moved up. */
  readonly #strays = new Set<number>();
  #maySendEarly = false;
  #isAbandoned = false;

  constructor(scope: WriteScope, create: () => Promise<PendingStream>, onRefused: OnRefused) {
    this.#scope = scope;
    this.#create = create;
    this.#onRefused = onRefused;
  }

  add(layout: Layout, packed: PackedRows): void {
    const queued: Queued = { layout, packed, offset: 0, mayHaveLanded: false };
    queued.done = Promise.resolve(this.drained()).then(() => this.#takeTurn(queued));
    queued.done.catch(() => {});
    this.#queue.push(queued);
    this.#sendEarly();
  }

  keepUp(): Promise<void> | undefined {
    return this.#queue.at(-MAX_APPENDS_IN_FLIGHT)?.done;
  }

  drained(): Promise<void> | undefined {
    return this.#queue.at(-1)?.done;
  }

  /** Drops the connection, and sends no more. */
  abandon(): void {
    this.#isAbandoned = true;
    this.stream?.disconnect();
  }

  async #takeTurn(queued: Queued): Promise<void> {
    this.stream ??= await this.#create();
    this.#maySendEarly = true;
    this.#sendEarly();
    while (countOf(queued) > 0) {
      const errors = await withRetries(
        this.#scope,
        (deadline) => this.#tryOnce(queued, deadline),
        WRITE_PATIENCE_MS,
      );
      if (errors.length === 0) break;
      await this.#recall();
      this.#dropRefused(queued, errors);
    }
    this.offset += countOf(queued);
    this.#queue.shift();
  }

  #sendEarly(): void {
    const { clock, requestMs, signal } = this.#scope;
    if (!this.#maySendEarly || signal?.aborted || this.#mayMeetStray()) return;
    let offset = this.offset;
    for (const [ahead, queued] of this.#queue.slice(0, MAX_APPENDS_IN_FLIGHT).entries()) {
      // Other columns need another connection, which would cut off the answers on this one.
      if (queued.layout.fields !== this.#queue[0]!.layout.fields) return;
      if (!queued.early) {
        queued.early = this.#send(queued, offset, clock.now() + (ahead + 1) * requestMs);
        queued.early.catch(() => {});
      }
      offset += countOf(queued);
    }
  }

  #mayMeetStray(): boolean {
    return this.#strays.values().some((stray) => stray > this.offset);
  }

  async #send(queued: Queued, offset: number, deadline: number): Promise<RowError[]> {
    if (this.#isAbandoned) throw givenUp();
    queued.offset = offset;
    try {
      return await this.stream!.append({ ...queued.layout, rows: queued.packed, offset }, deadline);
    } catch (error) {
      if (!(error instanceof BigQueryError)) throw error;
      // The test is on position alone, so it proves delivery only for a resend of the same rows.
      if (error.reason === 'ALREADY_EXISTS' && queued.mayHaveLanded) return [];
      queued.mayHaveLanded ||= error.outcome === 'unknown';
      throw error;
    }
  }

  async #tryOnce(queued: Queued, deadline: number): Promise<RowError[]> {
    const { early } = queued;
    if (!early) {
      this.#maySendEarly = false;
      if (this.#strays.has(this.offset + countOf(queued))) {
        throw new Error('An append that got no answer could land twice. None was committed.');
      }
    }
    try {
      return await (early ?? this.#send(queued, this.offset, deadline));
    } catch (error) {
      await this.#recall();
      if (this.#isAbandoned) throw givenUp();
      if (!(error instanceof BigQueryError)) throw error;
      // It overtook the one before.
      if (early && error.reason === 'OUT_OF_RANGE') {
        return this.#tryOnce(queued, this.#scope.clock.now() + this.#scope.requestMs);
      }
      // A stream that has lost its place is given up, and the next attempt starts a fresh one.
      if (error.outcome === 'invalid') throw new Error(error.message, { cause: error });
      this.#scope.log({ severity: 'WARNING', event: 'write.setback', message: error.message });
      throw error;
    }
  }

  /** Waits out the sends behind the first, which all go again. */
  async #recall(): Promise<void> {
    this.#maySendEarly = false;
    this.#queue[0]!.early = undefined;
    for (const queued of this.#queue) {
      const errors = await queued.early?.catch(() => undefined);
      queued.mayHaveLanded ||= errors?.length === 0;
      queued.early = undefined;
    }
  }

  /** None of its rows was appended, so the rest go again at the same offset, and later ones move up. */
  #dropRefused(queued: Queued, errors: RowError[]): void {
    const { layout, packed } = queued;
    const all = new Set(new Array(countOf(queued)).keys());
    const refused = new Map(errors.map((error) => [error.index, rowError(error)]));
    if (!all.isSupersetOf(refused)) throw new Error('BigQuery refused a row that was not sent.');
    for (const [row, error] of refused) {
      this.#onRefused(protoRowText(layout.fields, rowAt(packed, row)), error);
    }
    queued.packed = someRows(packed, [...all.difference(refused)]);
    for (const moved of this.#queue) {
      if (moved !== queued && moved.mayHaveLanded) this.#strays.add(moved.offset);
      moved.mayHaveLanded = false;
    }
  }
}
