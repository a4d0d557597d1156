import { type Clock, systemClock } from '../runtime/clock.ts';
import { UsageError } from '../runtime/errors.ts';
import { http } from '../runtime/http.ts';
import type { StorageServer } from './grpc/service.ts';
import { handleRest } from './rest/handler.ts';
import type { Interceptor } from './rules/faults.ts';
import { sharePort } from './shared-port.ts';
import type { Backend, Timing } from './store/backend.ts';
import { Database } from './store/database.ts';
import { writtenRowsSql } from './store/rows.ts';
import { allTables, tablesNamed } from './store/tables.ts';

export interface LocalBigQueryOptions extends Partial<Timing> {
  /** The SQLite file. Several servers may share one. Without it, everything is kept in memory. */
  file?: string;
  /** Default: any free port. */
  port?: number;
  clock?: Pick<Clock, 'now'>;
  intercept?: Interceptor;
}

export interface LocalBigQuery {
  url: string;
  /** Serves both REST and gRPC. */
  port: number;
  intercept?: Interceptor;
  /**
   * Every row of `dataset.table` or `project.dataset.table` in order of arrival, with buffered
   * rows and without uncommitted rows. A FLOAT is a number, a BOOLEAN a boolean, and any other
   * scalar is exact text. NULLs and empty arrays are left out.
   */
  rows(table: string): Record<string, unknown>[];
  close(): Promise<void>;
}

function timingOf(options: Partial<Timing>): Timing {
  return {
    insertIdMemoryMs: options.insertIdMemoryMs ?? 60_000,
    streamingBufferMs: options.streamingBufferMs ?? 0,
    unpartitionedMs: options.unpartitionedMs ?? 0,
    holdingMs: options.holdingMs ?? 0,
    schemaDelayMs: options.schemaDelayMs ?? 0,
    creationDelayMs: options.creationDelayMs ?? 0,
  };
}

function storedRows(db: Database, name: string): Record<string, unknown>[] {
  return tablesNamed(allTables(db), name)
    .flatMap(({ id }) => db.all<{ json: string }>(`${writtenRowsSql(id)} ORDER BY r.id`))
    .map(({ json }) => JSON.parse(json));
}

/** Serves BigQuery's REST API and its gRPC Storage Write and Read APIs on one loopback port. */
export async function startLocalBigQuery(
  options: LocalBigQueryOptions = {},
): Promise<LocalBigQuery> {
  const db = Database.open(options.file);
  const backend: Backend = {
    db,
    clock: options.clock ?? systemClock,
    timing: timingOf(options),
    intercept: (call) => local.intercept?.(call),
  };

  // Closing an idle connection would race with the client's next request on it.
  const rest = http.createServer({ keepAliveTimeout: 0 }, (request, response) =>
    handleRest(backend, request, response),
  );
  // gRPC takes longer to load than all the rest, and most runs never use it.
  let grpc: Promise<StorageServer> | undefined;
  const listener = await sharePort(options.port ?? 0, {
    http1: (socket) => rest.emit('connection', socket),
    http2(socket) {
      grpc ??= import('./grpc/service.ts').then(({ StorageServer }) => new StorageServer(backend));
      void grpc.then((server) => server.accept(socket));
    },
  }).catch((error: NodeJS.ErrnoException) => {
    db.close();
    if (error.code !== 'EADDRINUSE') throw error;
    throw new UsageError(`Port ${options.port} is in use. Give the local BigQuery another.`);
  });

  const local: LocalBigQuery = {
    url: `http://127.0.0.1:${listener.port}`,
    port: listener.port,
    intercept: options.intercept,
    rows: (table) => storedRows(db, table),
    async close() {
      await Promise.all([listener.close(), grpc?.then((server) => server.close())]);
      db.close();
    },
  };
  return local;
}
