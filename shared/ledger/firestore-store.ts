import {
  type CollectionReference,
  type DocumentReference,
  type DocumentSnapshot,
  Firestore,
  type Query,
  type Timestamp,
  type Transaction,
} from '@google-cloud/firestore';
import { googleGrpcSettings } from '../runtime/grpc-options.ts';
import { loopbackAuth } from '../runtime/loopback-auth.ts';
import { formatDuration, parseDuration } from '../windows/duration.ts';
import { iso } from '../windows/window.ts';
import { type Contract, nameChanges, type NameRecord } from './contract.ts';
import type { DatabaseQueue } from './database-queue.ts';
import { FILE_PAGES_AT_ONCE, type FilePage, type ListName } from './files.ts';
import type { Outbox, OutboxEntry } from './outbox.ts';
import {
  type Cursor,
  type Heartbeat,
  type JournalEntry,
  newRecord,
  type WindowRecord,
} from './record.ts';
import {
  type Series,
  type Bounds,
  type Change,
  indexOf,
  type LedgerStore,
  type View,
} from './store.ts';
import type { TokenKeeper, TokenRecord } from './token.ts';

// These paths are a stored format (docs/formats.md):
//   slurp_tables/PROJECT.DATASET.TABLE     the table's contract
//   slurp_pipelines/NAME                   the table that this name has written
//     slurp_grids/EVERY                    the cursor
//       slurp_windows/START                the window, under `record`, and the values that index it
//       slurp_journal/START_REVISION_TIME  one change, other than a lease renewal or a publish
//   slurp_pipelines/TABLE~head/…           a head record (head.ts), as the window at 1970-01-01
//       slurp_loaded_files/N, slurp_pending_files/N   the pages of a drop folder's lists
//   slurp_pipelines/~job/…                 the job (job.ts), as the window at 1970-01-01
//   slurp_tokens/ID                        a refresh token's successors
//   slurp_notes/pulse                      the heartbeat
//   slurp_notes/queue-HASH                 one database's queue
//   slurp_notes/outbox-TABLE               an outbox; for `databases`, outbox-DATASET~NAME
//     slurp_outbox_entries/ID              a load that no event covers yet
export const COLLECTIONS = {
  pipelines: 'slurp_pipelines',
  tables: 'slurp_tables',
  grids: 'slurp_grids',
  windows: 'slurp_windows',
  journal: 'slurp_journal',
  loaded: 'slurp_loaded_files',
  pending: 'slurp_pending_files',
  tokens: 'slurp_tokens',
  notes: 'slurp_notes',
  entries: 'slurp_outbox_entries',
} as const;

// Eight deliveries of one window all lock its document, and the default of five tries runs out.
const TRANSACTION_TRIES = 10;

const BRIEF_FIELDS = Object.keys(newRecord({ start: 0, end: 0 }, 0))
  .filter((name) => name !== 'stamp')
  .map((name) => `record.${name}`);

export interface FirestoreConnection {
  project: string;
  database?: string;
  emulatorHost?: string;
}

/** The emulator can answer so under contention. The client retries only an "expired" transaction. */
function wasClosed(error: unknown): boolean {
  return error instanceof Error && error.message.includes('Transaction is invalid or closed');
}

function recordIn(snapshot: DocumentSnapshot): WindowRecord | undefined {
  return snapshot.get('record') as WindowRecord | undefined;
}

/** The ledger at slurp_pipelines/NAME/slurp_grids/EVERY/slurp_windows/START. */
export class FirestoreStore implements LedgerStore {
  readonly #firestore: Firestore;

  constructor({ project, database, emulatorHost }: FirestoreConnection) {
    this.#firestore = new Firestore({
      projectId: project,
      ...(database && { databaseId: database }),
      ...(emulatorHost
        ? { host: emulatorHost, ssl: false, authClient: loopbackAuth() }
        : googleGrpcSettings()),
    });
  }

  transact<Outcome>(
    series: Series,
    starts: readonly number[],
    change: (current: (WindowRecord | undefined)[]) => Change<Outcome>,
  ): Promise<Outcome> {
    const windows = this.#grid(series).collection(COLLECTIONS.windows);
    const journal = this.#grid(series).collection(COLLECTIONS.journal);
    return this.#transaction(async (transaction) => {
      const documents = starts.map((start) => windows.doc(iso(start)));
      const snapshots = starts.length > 0 ? await transaction.getAll(...documents) : [];
      const changed = change(snapshots.map(recordIn));
      for (const record of changed.windows) {
        transaction.set(windows.doc(iso(record.start)), { ...indexOf(record), record });
      }
      for (const entry of changed.journal) {
        // A TTL policy reads only a timestamp.
        const document = { ...entry, expireAt: new Date(entry.expireAt) };
        transaction.set(journal.doc(`${iso(entry.start)}_${entry.revision}_${entry.at}`), document);
      }
      for (const page of changed.pages ?? []) {
        transaction.set(this.#pages(series, page.list).doc(String(page.number)), page);
      }
      const { entry } = changed;
      if (entry) transaction.set(this.#entries(entry.outbox).doc(entry.id), entry);
      return changed.outcome;
    });
  }

  async select(series: Series, view: View): Promise<WindowRecord[]> {
    let query: Query = this.#grid(series).collection(COLLECTIONS.windows);
    if (view.queue) query = query.where('queue', '==', view.queue);
    if (view.brief) query = query.select(...BRIEF_FIELDS);
    query = between(query, view.by, view).orderBy(view.by, view.descending ? 'desc' : 'asc');
    const { docs } = await (view.limit === undefined ? query : query.limit(view.limit)).get();
    return docs.map((snapshot) => recordIn(snapshot)!);
  }

  async journal(
    series: Series,
    starts: Bounds | undefined,
    limit: number,
  ): Promise<JournalEntry[]> {
    const journal = this.#grid(series).collection(COLLECTIONS.journal);
    const query = starts
      ? between(journal, 'start', starts)
      : journal.orderBy('at', 'desc').limit(limit);
    return (await query.get()).docs.map((snapshot) => ({
      ...(snapshot.data() as JournalEntry),
      expireAt: (snapshot.get('expireAt') as Timestamp).toMillis(),
    }));
  }

  filePages: LedgerStore['filePages'] = async (series, list, from, limit) => {
    const query = this.#pages(series, list).where('number', '>=', from).orderBy('number');
    return (await query.limit(limit).get()).docs.map((snapshot) => snapshot.data() as FilePage);
  };

  async contract(table: string): Promise<Contract | undefined> {
    return (await this.#table(table).get()).data() as Contract | undefined;
  }

  names(name: string, table: string): Promise<NameRecord[]> {
    return this.#names(name, table, undefined);
  }

  changeContract: LedgerStore['changeContract'] = (name, table, change) =>
    this.#transaction(async (transaction) => {
      const current = (await transaction.get(this.#table(table))).data() as Contract | undefined;
      const names = await this.#names(name, table, transaction);
      const next = change(current, names);
      if (next === undefined) return false;
      if (next) transaction.set(this.#table(table), next);
      else transaction.delete(this.#table(table));
      const { put, remove } = nameChanges(table, next, names);
      for (const old of remove) transaction.delete(this.#pipelines().doc(old));
      for (const record of put) transaction.set(this.#pipelines().doc(record.name), record);
      return true;
    });

  async cursor(series: Series): Promise<Cursor | undefined> {
    return (await this.#grid(series).get()).data() as Cursor | undefined;
  }

  changeCursor(
    series: Series,
    change: (current: Cursor | undefined) => Cursor | undefined,
  ): Promise<void> {
    return this.#transaction(async (transaction) => {
      const cursor = change(
        (await transaction.get(this.#grid(series))).data() as Cursor | undefined,
      );
      if (cursor) transaction.set(this.#grid(series), cursor);
    });
  }

  changeQueue: LedgerStore['changeQueue'] = (database, change) =>
    this.#transaction(async (transaction) => {
      const document = this.#note(`queue-${database}`);
      const queue = change((await transaction.get(document)).data() as DatabaseQueue | undefined);
      if (queue) transaction.set(document, queue);
    });

  outbox: LedgerStore['outbox'] = async (id) =>
    (await this.#note(`outbox-${id}`).get()).data() as Outbox | undefined;

  outboxEntries: LedgerStore['outboxEntries'] = async (id, limit) => {
    const { docs } = await this.#entries(id).orderBy('at').limit(limit).get();
    return docs.map((snapshot) => snapshot.data() as OutboxEntry);
  };

  changeOutbox: LedgerStore['changeOutbox'] = (id, entries, change) =>
    this.#transaction(async (transaction) => {
      const document = this.#note(`outbox-${id}`);
      const named = entries.map((entry) => this.#entries(id).doc(entry));
      const [stored, ...snapshots] = await transaction.getAll(document, ...named);
      const current = stored!.data() as Outbox | undefined;
      const found = snapshots.flatMap((one) => (one.data() as OutboxEntry | undefined) ?? []);
      const next = change(current, found);
      if (!next) return current;
      for (const entry of named) transaction.delete(entry);
      transaction.set(document, next);
      return next;
    });

  changeToken: TokenKeeper['changeToken'] = (id, change) =>
    this.#transaction(async (transaction) => {
      const document = this.#firestore.collection(COLLECTIONS.tokens).doc(id);
      const current = (await transaction.get(document)).data() as TokenRecord | undefined;
      const changed = change(current);
      if (changed) transaction.set(document, changed);
      return changed ?? current;
    });

  async seriesOf(name: string): Promise<Series[]> {
    const grids = await this.#pipelines().doc(name).collection(COLLECTIONS.grids).listDocuments();
    return grids.map(({ id }) => ({ name, everyMs: parseDuration(id)! }));
  }

  forget(series: Series, table: string, reset: string, limit: number): Promise<number> {
    return this.#transaction(async (transaction) => {
      if ((await transaction.get(this.#table(table))).get('resetting') !== reset) return 0;
      for (const kind of ['windows', 'loaded', 'pending'] as const) {
        const all = this.#grid(series).collection(COLLECTIONS[kind]).select();
        // What a transaction deletes counts towards its 10 MiB.
        const some = all.limit(kind === 'windows' ? limit : FILE_PAGES_AT_ONCE);
        const { docs } = await transaction.get(some);
        for (const { ref } of docs) transaction.delete(ref);
        if (docs.length > 0) return docs.length;
      }
      return 0;
    });
  }

  async heartbeat(): Promise<Heartbeat | undefined> {
    return (await this.#note('pulse').get()).data() as Heartbeat | undefined;
  }

  async saveHeartbeat(heartbeat: Heartbeat): Promise<void> {
    await this.#note('pulse').set(heartbeat);
  }

  close(): Promise<void> {
    return this.#firestore.terminate();
  }

  async #transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.#firestore.runTransaction(work, { maxAttempts: TRANSACTION_TRIES });
      } catch (error) {
        if (tries === TRANSACTION_TRIES || !wasClosed(error)) throw error;
      }
    }
  }

  async #names(
    name: string,
    table: string,
    transaction: Transaction | undefined,
  ): Promise<NameRecord[]> {
    const onTable = this.#pipelines().where('table', '==', table);
    const { docs } = await (transaction?.get(onTable) ?? onTable.get());
    const found = docs.map((snapshot) => snapshot.data() as NameRecord);
    if (found.some((record) => record.name === name)) return found;
    const named = this.#pipelines().doc(name);
    const own = (await (transaction?.get(named) ?? named.get())).data() as NameRecord | undefined;
    return own ? [own, ...found] : found;
  }

  #pages(series: Series, list: ListName): CollectionReference {
    return this.#grid(series).collection(COLLECTIONS[list]);
  }

  #table(table: string): DocumentReference {
    return this.#firestore.collection(COLLECTIONS.tables).doc(table);
  }

  #note(id: string): DocumentReference {
    return this.#firestore.collection(COLLECTIONS.notes).doc(id);
  }

  #entries(outbox: string): CollectionReference {
    return this.#note(`outbox-${outbox}`).collection(COLLECTIONS.entries);
  }

  #pipelines(): CollectionReference {
    return this.#firestore.collection(COLLECTIONS.pipelines);
  }

  #grid({ name, everyMs }: Series): DocumentReference {
    return this.#pipelines().doc(name).collection(COLLECTIONS.grids).doc(formatDuration(everyMs));
  }
}

function between(query: Query, field: string, { least, most }: Bounds): Query {
  return query.where(field, '>=', least).where(field, '<=', most);
}
