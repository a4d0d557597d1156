import pg from 'pg';
import { parse } from 'pg-connection-string';
import { within } from '../../runtime/clock.ts';
import { UsageError } from '../../runtime/errors.ts';
import { SECOND } from '../../windows/duration.ts';
import type { Driver, Rows, Session } from './driver.ts';
import { decodeRows, divertRows, type RawRows, type Value } from './postgres-rows.ts';
import { postgresColumn } from './postgres-types.ts';

const FIRST_FETCH_ROWS = 50;
const MAX_FETCH_ROWS = 5000;
const FETCH_BYTES = 2 * 1024 * 1024;
const GOODBYE_MS = SECOND;

/** Local to the transaction, so that they pass through a pooler and stay on no connection of its. */
const BEGIN = `
  BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
  SET LOCAL client_encoding = 'UTF8'; SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO, YMD';
  SET LOCAL IntervalStyle = 'iso_8601'; SET LOCAL bytea_output = 'hex'; SET LOCAL extra_float_digits = 3;
  SET LOCAL cursor_tuple_fraction = 1`;
const ARRAYS = `
  SELECT list.oid, coalesce(nullif(item.typbasetype, 0), item.oid), 1::money
  FROM pg_catalog.pg_type list JOIN pg_catalog.pg_type item ON item.typarray = list.oid
  WHERE list.oid = ANY($1) AND item.typdelim = ','
  UNION ALL SELECT 0::oid, 0::oid, 1::money`;
const INDEXES = `
  SELECT a.attname, i.indisprimary, k.place = 1 AND i.indpred IS NULL
  FROM pg_catalog.pg_index i, unnest(i.indkey::int2[]) WITH ORDINALITY k (number, place), pg_catalog.pg_attribute a
  WHERE i.indrelid = $1::regclass AND i.indisvalid AND a.attrelid = i.indrelid AND a.attnum = k.number AND k.place <= i.indnkeyatts
  ORDER BY k.place`;

interface Result {
  fields: pg.FieldDef[];
  rows: RawRows;
}

type Ask = (text: string, values?: unknown[]) => Promise<Result>;

const allRows = ({ rows }: Result): string[][] =>
  rows.blocks.flatMap((block) => decodeRows(block)) as string[][];

/** `sslmode` means what it does to psql. */
function settingsOf(url: string): pg.ClientConfig {
  let parsed;
  try {
    parsed = parse(url, { useLibpqCompat: true });
  } catch (error) {
    const why =
      (error as NodeJS.ErrnoException).code === 'ENOENT'
        ? 'a certificate file that it names is missing'
        : 'escape any / ? # or @ in its password';
    throw new UsageError(`source.url is not a usable postgres:// URL: ${why}.`);
  }
  // For an address, the certificate would otherwise be checked against `localhost`.
  const ssl = parsed.ssl && { ...(parsed.ssl as object), host: parsed.host };
  return {
    application_name: 'bq-slurp',
    ...parsed,
    ssl,
    keepAlive: true,
  } as pg.ClientConfig;
}

async function select(ask: Ask, sql: string, values: string[]): Promise<Rows> {
  await ask(`DECLARE slurp NO SCROLL CURSOR FOR ${sql}`, values);
  const fetch = (count: number): ReturnType<Ask> => ask(`FETCH ${count} FROM slurp`);
  const first = await fetch(FIRST_FETCH_ROWS);
  const arrays = allRows(await ask(ARRAYS, [first.fields.map(({ dataTypeID }) => dataTypeID)]));
  const itemsOf = new Map(arrays.map(([list, item]) => [Number(list), Number(item)]));
  const catalog = { itemsOf, moneyPlaces: arrays[0]![2]!.replace(/\D/g, '').length - 1 };
  const columns = first.fields.map(({ name, dataTypeID, dataTypeModifier }) =>
    postgresColumn(name, dataTypeID, dataTypeModifier, catalog),
  );
  const isNumber = columns.map(
    ({ type, mode }) => mode !== 'REPEATED' && (type === 'INT64' || type === 'FLOAT64'),
  );
  async function* batches(): AsyncGenerator<Value[][]> {
    for (let { rows } = first; rows.count > 0;) {
      const bytes = rows.blocks.reduce((sum, { length }) => sum + length, 0);
      // The server works on the next while this one is checked.
      const next = fetch(Math.min(MAX_FETCH_ROWS, Math.ceil((rows.count * FETCH_BYTES) / bytes)));
      next.catch(() => {});
      for (const block of rows.blocks) yield decodeRows(block, isNumber);
      ({ rows } = await next);
    }
    await ask('CLOSE slurp');
  }
  return { columns, batches: batches() };
}

export const postgres: Driver = {
  name: 'postgres',
  parameter: (number) => `$${number}`,
  connect(url, { clock }, waited) {
    const client = new pg.Client(settingsOf(url));
    const sieve = divertRows(client);
    // Between two fetches there is no query to fail.
    let lost: Error | undefined;
    client.on('error', (error) => (lost ??= error));
    // The extended protocol takes one statement, so a `query` cannot end the transaction and go on.
    const ask: Ask = (text, values = []) =>
      waited(
        lost
          ? Promise.reject(lost)
          : client
              .query({ text, values, queryMode: 'extended' } as pg.QueryConfig)
              .then(({ fields }) => ({ fields, rows: sieve.take() })),
      );
    const session: Session = {
      select: (sql, values) => select(ask, sql, values),
      async indexesOf(table) {
        const rows = allRows(await ask(INDEXES, [table]));
        const where = (column: number): string[] =>
          rows.filter((row) => row[column] === 't').map(([name]) => name!);
        return { primary: where(1), leading: where(2) };
      },
    };
    return {
      async open() {
        await waited(client.connect());
        await waited(client.query(BEGIN));
        return session;
      },
      async close() {
        await within(clock, GOODBYE_MS, client.end(), () => new Error('silent')).catch(() => {});
        client.connection.stream.destroy();
      },
    };
  },
};
